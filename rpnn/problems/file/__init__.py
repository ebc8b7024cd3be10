"""Problem files: their keys, their names and what they mean."""
