"""Radau IIA collocation of high order: a classical method, used only for reference solutions.

Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8. SciPy's Radau has three
stages, so it needs many seconds for 13 digits, and it takes no mass matrix. This one is written
for plainness and shares no code with the RPNN schemes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.interpolate import PPoly
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.sweep.trial.reference.solution import landmarks_of
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm

Tolerance = Floats | float

_NEWTON_ITERATIONS = 14
_NEWTON_TOLERANCE = 0.01
# Steps of a high order could otherwise stride over a short input without seeing it.
_FEWEST_STEPS = 32


class Unfinished(RuntimeError):
    """The integration did not reach the end of the span."""


@cache
class _RadauRule:
    """The polynomial of degree s that is 0 at τ = 0 and has the values Z at the Radau nodes."""

    def __init__(self, stages: int) -> None:
        x = np.r_[-1.0, roots_jacobi(stages - 1, 1, 0)[0], 1.0]
        self.nodes = (x[1:] + 1) / 2
        self.to_chebyshev = np.linalg.inv(chebyshev.chebvander(x, stages))[:, 1:]
        derivative = chebyshev.chebder(self.to_chebyshev, scl=2)
        self.to_slopes = chebyshev.chebvander(x[1:], stages - 1) @ derivative
        self.chebyshev_to_powers = np.zeros((stages + 1, stages + 1))
        for degree in range(stages + 1):
            powers = Chebyshev.basis(degree, domain=(0, 1)).convert(kind=Polynomial).coef
            self.chebyshev_to_powers[: degree + 1, degree] = powers
        # Only one of each conjugate pair of eigenvalues is solved for, and it counts twice.
        shifts, vectors = np.linalg.eig(self.to_slopes)
        kept = shifts.imag >= 0
        self.shifts = shifts[kept]
        self.decouple = np.linalg.inv(vectors)[kept]
        self.recouple = vectors[:, kept] * np.where(self.shifts.imag > 0, 2, 1)


class _RadauStepper:
    def __init__(self, equations: ClassicalForm, stages: int, rtol: float, atol: Tolerance) -> None:
        self.equations, self.mass = equations, equations.mass_matrix()
        self.rule, self.rtol, self.atol = _RadauRule(stages), rtol, atol

    def intervals(self, longest: float) -> Iterator[tuple[float, Floats, Floats] | None]:
        """Yield each step's end, the states there and its polynomial, or None if rejected."""
        rule, (t, end) = self.rule, self.equations.t_span
        y, _ = self.equations.consistent_start()
        degrees = np.arange(len(rule.nodes) + 1.0)[:, None]
        length = longest
        while t != end:
            if length <= 2 * np.spacing(abs(t)) + 1e-30 * longest:
                raise Unfinished(f"the steps became too short at t = {t:.6g}")
            t_next = end if 1.01 * length >= abs(end - t) else t + np.copysign(length, end - t)
            h = t_next - t
            increments, error = self._step(t, y, h)
            growth = 0.8 * max(error, 1e-9) ** (-1 / (len(rule.nodes) - 1))
            length = min(min(abs(h), length) * min(max(growth, 0.25), 4.0), longest)
            if error > 1:
                yield None
                continue
            powers = rule.chebyshev_to_powers @ (rule.to_chebyshev @ increments)
            powers[0] = y
            t, y = t_next, y + increments[-1]
            yield t, y, (powers / h**degrees)[::-1]

    def _step(self, t: float, y: Floats, h: float) -> tuple[Floats, float]:
        """The increments Z (s, m) and their error in tolerances, infinite if Newton fails."""
        rule, fun = self.rule, self.equations.fun
        increments = np.zeros((len(rule.nodes), len(y)))
        try:
            solve = self._factorise(t, y, rule.shifts / h)
        except (np.linalg.LinAlgError, RuntimeError):  # singular, in NumPy's and SuperLU's words
            return increments, np.inf
        times = t + h * rule.nodes
        last_change = np.inf
        for iteration in range(_NEWTON_ITERATIONS):
            slopes = np.array(list(map(fun, times.tolist(), y + increments)))
            residual = slopes - (self.mass @ (rule.to_slopes @ increments).T).T / h
            update = (rule.recouple @ solve(rule.decouple @ residual)).real
            increments += update
            scale = self.atol + self.rtol * np.abs(y + increments).max(axis=0)
            change = np.abs(update / scale).max()
            stalled = iteration > 2 and change >= last_change
            if change < _NEWTON_TOLERANCE or (stalled and change < 1):
                # The highest two terms bound the error between the nodes as well as at them.
                return increments, np.abs(rule.to_chebyshev[-2:] @ increments / scale).max()
            if stalled or not np.isfinite(change):
                break
            last_change = change
        return increments, np.inf

    def _factorise(self, t: float, y: Floats, shifts: np.ndarray) -> Callable[..., np.ndarray]:
        """Solves (shift M - J) x = b for each shift and the matching row of b."""
        jacobian = self.equations.jac(t, y)
        # An infinite slope, as of sqrt(y) at 0, only has to be left out of the iteration matrix.
        if self.equations.pattern is not None:
            jacobian.data[~np.isfinite(jacobian.data)] = 0.0
            factors = [splu(shift * self.mass - jacobian) for shift in shifts]
            return lambda rows: np.array([lu.solve(b) for lu, b in zip(factors, rows, strict=True)])
        jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0)
        inverses = np.linalg.inv(shifts[:, None, None] * self.mass - jacobian)
        return lambda rows: (inverses @ rows[..., None])[..., 0]


def radau_iia(problem: Problem, stages: int, rtol: float, atol: Tolerance, max_steps: int) -> PPoly:
    """The solution over the span, as a function from times to states (m, len(t))."""
    t0, t1 = problem.t_span
    y, edges, polynomials, attempts = np.array(problem.y0), [t0], [], 0
    for piece in ClassicalForm.of(problem).pieces(landmarks_of(problem)):
        stepper = _RadauStepper(replace(piece, y0=y), stages, rtol, atol)
        for interval in stepper.intervals(abs(t1 - t0) / _FEWEST_STEPS):
            if (attempts := attempts + 1) > max_steps:
                raise Unfinished(f"{max_steps:,} steps reached only t = {edges[-1]:.6g}")
            if interval is not None:
                t, y, polynomial = interval
                edges.append(t)
                polynomials.append(polynomial)
    return PPoly.construct_fast(np.stack(polynomials, axis=1), np.array(edges), axis=1)
