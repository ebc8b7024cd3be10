"""The scheme `paper`: the algorithm as it was published."""
