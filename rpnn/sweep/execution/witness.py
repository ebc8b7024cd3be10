"""Check that a node computes the same equations as the driver.

A Python function may read a file, a variable or a library that differs from node to node, and no
hash of its source can show that. Its values do.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rpnn.arrays import Floats
from rpnn.sweep.execution.sandbox import Sandbox, set_deadline

if TYPE_CHECKING:
    from rpnn.problems import Problem

_POINTS = 16
_AGREEMENT = 1e-6  # leaves room for another processor's rounding, even in single precision
_IMPORT_SECONDS, _SAMPLING_SECONDS = 120, 5


class DifferentEquations(Exception):
    """A node's values of f are not the driver's."""


class Witness:
    """Samples problems on the driver, in a sandbox, since f may hang or crash."""

    def __init__(self) -> None:
        self._sandbox: Sandbox | None = None
        self._hopeless: set[str] = set()

    def values_of(self, problem: "Problem") -> Floats | None:
        """None for a problem file, which travels whole, and for an f that cannot be sampled."""
        if problem.module is None or problem.fingerprint in self._hopeless:
            return None
        if self._sandbox is None or self._sandbox.closed:
            self._sandbox = Sandbox(_nothing)
        values, _ = self._sandbox.run(partial(_repeatable_values, pickle.dumps(problem)))
        if not values:
            self._hopeless.add(problem.fingerprint)
        return values[0] if values else None

    def close(self) -> None:
        if self._sandbox is not None:
            self._sandbox.close()


def require_same_values(problem: "Problem", expected: Floats | None) -> None:
    if expected is None:
        return
    found, known = _sample(problem), np.isfinite(expected)
    allowed = _AGREEMENT * np.abs(expected).max(axis=1, where=known, initial=0.0, keepdims=True)
    # A value that the node cannot compute is no wrong number: its trials will say why they fail.
    if found.shape != expected.shape or (np.abs(found - expected) > allowed)[known].any():
        raise DifferentEquations(
            "f gives other values there than on the driver, so a file or a library that it uses "
            "must differ"
        )


def _nothing() -> None:
    pass


def _repeatable_values(pickled: bytes) -> Iterator[Floats]:
    with suppress(Exception):  # the workers will report it
        set_deadline(_IMPORT_SECONDS)
        problem = pickle.loads(pickled)
        set_deadline(_SAMPLING_SECONDS)
        first, second = _sample(problem), _sample(problem)
        yield np.where(first == second, first, np.nan)


def _sample(problem: "Problem") -> Floats:
    """A row for each end of the span, each initial value and each rate. NaN where f raises."""
    y0, rng = np.array(problem.y0), np.random.default_rng(0)
    start = np.concatenate([problem.t_span, y0])
    rates = np.full((len(y0), _POINTS), np.nan)
    shares = (np.arange(_POINTS) + rng.random(_POINTS)) / _POINTS
    for k, t in enumerate(np.interp(shares, (0, 1), problem.t_span)):
        # Off the initial values, which are often a state of rest or hold zeros that hide terms.
        y = y0 + rng.uniform(0.01, 0.1, len(y0)) * (np.abs(y0).max() or 1.0)
        with suppress(Exception), np.errstate(all="ignore"):
            rates[:, k] = problem.fun(t, y)
    return np.vstack([np.tile(start[:, None], _POINTS), rates])
