"""The RPNN solver: random basis, the two schemes and the solution object."""
