"""The result that every solver in a sweep returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rpnn.arrays import Floats
from rpnn.solver.judging import Curve


@dataclass(frozen=True)
class Attempt:
    """One solve. `seconds` covers the solver's own call and none of our bookkeeping.

    `evaluate` maps times, in the order solved, to states (m, len(t)); a failed attempt may have
    none. `edges` are the ends of the steps. `work` holds the counts that the solver knows.
    """

    success: bool
    cause: str
    message: str
    seconds: float
    edges: Floats
    evaluate: Curve
    work: Mapping[str, float]
    has_dense_output: bool = True
    basis_summary: Callable[[], Mapping[str, float]] = dict
