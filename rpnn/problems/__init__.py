"""Problem files, their compiled equations, and the catalogue."""

from rpnn.problems.catalogue import catalogue_names
from rpnn.problems.loading import load_problem
from rpnn.problems.problem import Problem

__all__ = ["Problem", "catalogue_names", "load_problem"]
