"""SUNDIALS CVODE and IDA, through scikit-sundae."""

import io
import os
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from time import perf_counter
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from sksundae.cvode import CVODE
from sksundae.ida import IDA

from rpnn.arrays import Floats
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, stopping_stalls

# A solver and the initial values that it takes: (y0,) for CVODE, (y0, y0') for IDA.
BdfFactory = Callable[..., tuple[Any, tuple[Floats, ...]]]

# BDF interpolates with degree 5 at most, so six samples of a step give the polynomial itself.
_NODES = chebyshev.chebpts2(6)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_CAUSES = {
    -1: "too_many_steps",
    -2: "unreachable_tolerance",
    -3: "error_test",
    -4: "no_convergence",
}


def cvode(equations: ClassicalForm, **options: Any) -> tuple[CVODE, tuple[Floats]]:
    ode = equations.explicit()
    fun, jac, pattern = stopping_stalls(ode.fun), ode.jac, ode.pattern
    stored = _stored_entries(pattern)

    def rhs(t: float, y: Floats, out: Floats) -> None:
        out[:] = fun(t, y)

    def jacobian(t: float, y: Floats, _: Floats, out: Floats) -> None:
        out[:] = stored(jac(t, y))

    solver = _build(CVODE, rhs, pattern, jacfn=jacobian, **options)
    return solver, (ode.y0,)


def ida(equations: ClassicalForm, **options: Any) -> tuple[IDA, tuple[Floats, Floats]]:
    fun, jac, pattern = stopping_stalls(equations.fun), equations.jac, equations.pattern
    stored, mass = _stored_entries(pattern), equations.mass_matrix()
    mass_entries = stored(mass)

    def residual(t: float, y: Floats, slope: Floats, out: Floats) -> None:
        out[:] = mass @ slope - fun(t, y)

    def jacobian(t: float, y: Floats, _: Floats, __: Floats, shift: float, out: Floats) -> None:
        out[:] = shift * mass_entries - stored(jac(t, y))

    solver = _build(IDA, residual, pattern, jacfn=jacobian, **options)
    return solver, equations.consistent_start()


def solve_sundials(setup: BdfFactory, equations: ClassicalForm, **options: Any) -> Attempt:
    max_steps = options.pop("max_steps", None)
    solver, initial = setup(equations, **options)
    if max_steps is not None:
        curve = SteppedCurve(solver, initial, equations.t_span, max_steps)
        try:
            curve(np.array(equations.t_span))
        except RuntimeError as error:
            edges = np.array(equations.t_span[:1])
            return Attempt(False, "solver_error", str(error), 0.0, edges, curve, {})
    with redirect_stdout(io.StringIO()):
        start = perf_counter()
        result = solver.solve(np.array(equations.t_span), *initial)
        seconds = perf_counter() - start
    work = {"nfev": result.nfev, "njev": result.njev}
    cause = "" if result.success else _CAUSES.get(result.status, "solver_error")
    message = "" if result.success else f"at t = {result.t[-1]:.6g}: {result.message}"
    curve = SteppedCurve(solver, initial, equations.t_span)
    return Attempt(result.success, cause, message, seconds, result.t, curve, work, False)


class SteppedCurve:
    """The solution at any times, found by taking the solver's steps again.

    scikit-sundae keeps no dense output, but it interpolates within its latest step. Calls whose
    times follow one another share one pass.
    """

    def __init__(
        self,
        solver: Any,
        initial: tuple[Floats, ...],
        t_span: tuple[float, float],
        max_steps: float = np.inf,
    ) -> None:
        self._solver, self._initial, self._max_steps = solver, initial, max_steps
        self._t0, self._t1 = t_span
        self._direction = np.sign(self._t1 - self._t0)
        self._steps = 0

    def __call__(self, t: Floats) -> Floats:
        progress = self._direction * t
        values = np.empty((len(self._initial[0]), len(t)))
        done = 0
        with redirect_stdout(io.StringIO()):
            if self._steps == 0 or progress[0] < self._direction * self._left:
                self._restart()
            while done < len(t):
                if progress[done] > self._direction * self._right:
                    self._advance()
                    continue
                end = np.searchsorted(progress, self._direction * self._right, side="right")
                values[:, done:end] = self._within_step(t[done:end])
                done = int(end)
        return values

    def _restart(self) -> None:
        self._solver.init_step(self._t0, *self._initial)
        self._left = self._right = self._t0
        self._steps = 0
        self._advance()

    def _advance(self) -> None:
        self._steps += 1
        if self._steps > self._max_steps:
            raise RuntimeError(f"unfinished after {self._max_steps} steps")
        self._left, self._right = self._right, self._step(self._t1, "onestep", self._t1).t

    def _within_step(self, t: Floats) -> Floats:
        if len(t) <= len(_NODES):
            return self._sample(t).T
        middle, half = (self._left + self._right) / 2, (self._right - self._left) / 2
        samples = self._sample(np.r_[self._left, middle + half * _NODES[1:-1], self._right])
        return np.asarray(chebyshev.chebval((t - middle) / half, _TO_COEFFICIENTS @ samples), float)

    def _sample(self, t: Floats) -> Floats:
        samples = np.array([self._step(time, "normal").y for time in t])
        # Otherwise the next call would report the present step's end again, without stepping.
        self._step(self._right, "normal")
        return samples

    def _step(self, t: float, method: str, stop: float | None = None) -> Any:
        result = self._solver.step(t, method, stop)
        if not result.success:
            raise RuntimeError(f"at t = {result.t:.6g}: {result.message}")
        return result


def _build(kind: type, function: Callable, pattern: sparse.csc_array | None, **options: Any) -> Any:
    # SUNDIALS writes its warnings from C; its errors go through Python's print.
    os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)
    if pattern is None:
        return kind(function, **options)
    indices, indptr = pattern.indices.astype(np.int32), pattern.indptr.astype(np.int32)
    sparsity = sparse.csc_array((pattern.data, indices, indptr), shape=pattern.shape)
    with warnings.catch_warnings(action="ignore"):  # that it will use the Jacobian we give it
        return kind(function, linsolver="sparse", sparsity=sparsity, **options)


def _stored_entries(pattern: sparse.csc_array | None) -> Callable[[Any], Floats]:
    """Maps a matrix to what SUNDIALS stores of it: all of it, or the pattern's entries."""
    if pattern is None:
        return np.asarray
    places = pattern.tocoo().coords
    return lambda matrix: np.asarray(matrix[places]).ravel()
