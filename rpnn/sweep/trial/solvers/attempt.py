"""What came of one solve, read from whatever a solver returned. docs/extending.md has the terms."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.reading.text import shorten
from rpnn.solver.judging import Curve

COUNTS = ("steps", "rejections", "points", "nfev", "njev", "nlu")
_NUMBER = (int, float, np.integer, np.floating)
_UNKNOWN_STEPS = 256  # even parts, in which a solution that does not show its steps is sampled


class BadResult(ValueError):
    """A solver's result breaks the contract."""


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
    has_curve: bool = True
    basis_summary: Callable[[], Mapping[str, float]] = dict


def read_result(result: Any, problem: Problem, seconds: float) -> Attempt:
    """Only `success` and `sol` are required. They may be attributes or keys."""

    def field(name: str, default: Any = None) -> Any:
        value = result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)
        return default if value is None else value

    success, sol = field("success"), field("sol")
    if not isinstance(success, bool | np.bool_):
        raise BadResult(
            "the solver must return an object with `success` (True or False) and `sol`, "
            f"but returned {shorten(repr(result))}"
        )
    if success and not callable(sol):
        raise BadResult(
            "the solver's `sol` must be a function of an array of times, but is "
            f"{shorten(repr(sol))}; solve_ivp gives one only with dense_output=True"
        )
    if not isinstance(seconds := field("seconds", seconds), _NUMBER) or not 0 <= seconds < math.inf:
        raise BadResult(f"the solver's `seconds` must be a time, not {shorten(repr(seconds))}")
    steps = field("edges", getattr(sol, "ts", None))
    work = {name: _count(name, value) for name in COUNTS if (value := field(name)) is not None}
    if steps is not None and np.ndim(steps) == 1:
        work = {"steps": len(steps) - 1} | work
    edges = _edges(field("t") if steps is None else steps, problem.t_span, bool(success))
    # After an event that stops the solve, the states count as keeping their values.
    has_stopped = bool(problem.events) and steps is not None and field("status") == 1
    solved = sorted((edges[0], steps[-1])) if has_stopped else None
    return Attempt(
        success=bool(success),
        cause="" if success else str(field("cause", "solver_error")),
        message="" if success else str(field("message", "the solver reported a failure")),
        seconds=float(seconds),
        edges=edges,
        evaluate=_checked_curve(sol, len(problem.y0), solved),
        work=work,
        has_dense_output=bool(field("has_dense_output", True)),
        has_curve=callable(sol),
        basis_summary=field("basis_summary", dict),
    )


def _count(name: str, value: Any) -> int:
    if not isinstance(value, _NUMBER) or not 0 <= value < 2**63:
        raise BadResult(f"the solver's `{name}` must be a count, not {shorten(repr(value))}")
    return int(value)


def _edges(given: Any, t_span: tuple[float, float], success: bool) -> Floats:
    """A success is judged over the whole span, wherever its own steps end."""
    start, end = t_span
    if given is None:
        return np.linspace(start, end, _UNKNOWN_STEPS + 1) if success else np.array([start])
    times = np.asarray(given)
    if times.ndim != 1 or times.dtype.kind not in "iuf":
        raise BadResult(f"the solver's `t` must be a vector of times, not {shorten(repr(given))}")
    inside = np.unique(times[(min(t_span) < times) & (times < max(t_span))])
    is_whole = success or end in times
    return np.concatenate([[start], inside if start < end else inside[::-1], [end] * is_whole])


def _checked_curve(sol: Any, size: int, solved: list[float] | None) -> Curve:
    def curve(t: Floats) -> Floats:
        values = np.asarray(sol(t.clip(solved[0], solved[1]) if solved else t.copy()))
        if size == 1 and values.shape == t.shape:
            values = values[None]
        if values.shape != (size, len(t)) or values.dtype.kind not in "iuf":
            raise BadResult(
                f"the solver's sol(t) must give real numbers of shape (states, times) = "
                f"{(size, len(t))}, but gave {values.dtype} of shape {values.shape}"
            )
        return values.astype(float, copy=False)

    return curve
