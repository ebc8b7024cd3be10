"""Problem files, their compiled equations, and the catalogue."""

from rpnn.problems.catalogue import catalogue_names
from rpnn.problems.problem import Problem, load_problem

__all__ = ["Problem", "catalogue_names", "load_problem"]
