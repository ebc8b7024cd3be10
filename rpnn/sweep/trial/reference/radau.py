"""Radau IIA collocation of high order: a classical method, used only for reference solutions.

Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8. SciPy's Radau has three
stages, so it needs many seconds for 13 digits, and it takes no mass matrix. This one is written
for plainness and shares no code with the RPNN schemes.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy import sparse
from scipy.interpolate import PPoly
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.sweep.trial.reference.radau_step import Request, StepData, step_function
from rpnn.sweep.trial.reference.solution import landmarks_of
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm
from rpnn.sweep.trial.solvers.legs import joined_edges, solve_in_legs

Tolerance = Floats | float

_MOST_INVERTED = 32  # states; a larger system is left to LAPACK or SuperLU
# Steps of a high order could otherwise stride over a short input without seeing it.
_FEWEST_STEPS = 32


class Unfinished(RuntimeError):
    """The integration did not reach the end of the span."""


class _Accepted(NamedTuple):
    """An accepted step: the time of its end, the states at its start, and the increments Z."""

    end: float
    start: Floats
    increments: Floats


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
        self.equations, self.rule = equations, _RadauRule(stages)
        self._answer = self._on_request  # the kernel holds only its address
        self._data = self._step_data(rtol, atol)
        self._compiled_step = step_function(self._data)

    def intervals(self, longest: float) -> Iterator[_Accepted | None]:
        """Yield each step, or None if it was rejected."""
        (t, end), order = self.equations.t_span, len(self.rule.nodes) - 1
        y, _ = self.equations.consistent_start()
        earliest, latest = sorted((self.equations.piece.first, self.equations.piece.last))
        data, length = self._data, longest
        while t != end:
            if length <= 2 * math.ulp(t) + 1e-30 * longest:
                raise Unfinished(f"the steps became too short at t = {t:.6g}")
            t_next = end if 1.01 * length >= abs(end - t) else t + math.copysign(length, end - t)
            h, error = t_next - t, math.inf
            if self._prepare(t, y, h):
                error = self._compiled_step(data, t, h, earliest, latest)
            growth = 0.8 * max(error, 1e-9) ** (-1 / order)
            length = min(min(abs(h), length) * min(max(growth, 0.25), 4.0), longest)
            if error > 1:
                yield None
                continue
            yield _Accepted(t_next, y, data.increments.copy())
            t, y = t_next, y + data.increments[-1]

    def _prepare(self, t: float, y: Floats, h: float) -> bool:
        """False if the iteration matrix is singular."""
        self._data.y[:], jacobian = y, self.equations.jac(t, y)
        if len(self._data.inverses):
            self._data.jacobian[:] = jacobian
            return True
        try:
            self._solve = _factorised(self.equations, jacobian, self.rule.shifts / h)
        except (np.linalg.LinAlgError, RuntimeError):  # in NumPy's and SuperLU's words
            return False
        return True

    def _on_request(self, request: int, _: int) -> None:
        data = self._data
        if request == Request.SOLVE:
            data.solved[:] = self._solve(data.decoupled)
        else:
            data.slopes[:] = list(map(self.equations.fun, data.times.tolist(), data.stages.copy()))

    def _step_data(self, rtol: float, atol: Tolerance) -> StepData:
        rule, native, size = self.rule, self.equations.native, len(self.equations.y0)
        mass = sparse.coo_array(self.equations.mass_matrix())
        stages, shifts = len(rule.nodes), len(rule.shifts)
        small = size if size <= _MOST_INVERTED else 0
        return StepData(
            rhs=0 if native is None else native.rhs,
            data=0 if native is None else native.data,
            python=id(self._answer),
            rtol=float(rtol),
            atol=np.full(size, atol, dtype=float),
            nodes=rule.nodes,
            to_slopes=rule.to_slopes,
            to_highest_terms=np.array(rule.to_chebyshev[-2:], float, order="C"),
            shifts=rule.shifts.copy(),
            decouple=rule.decouple.copy(),
            recouple=rule.recouple.copy(),
            mass_rows=mass.row.astype(np.int64),
            mass_columns=mass.col.astype(np.int64),
            mass_values=mass.data.astype(float),
            y=np.empty(size),
            jacobian=np.empty((small, small)),
            times=np.empty(stages),
            inverses=np.empty((shifts if small else 0, small, 2 * small), complex),
            stages=np.empty((stages, size)),
            slopes=np.empty((stages, size)),
            decoupled=np.empty((shifts, size), complex),
            solved=np.empty((shifts, size), complex),
            scale=np.empty(size),
            increments=np.empty((stages, size)),
        )


def _factorised(
    equations: ClassicalForm, jacobian: Any, shifts: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Solves (shift M - J) x = b for each shift and the matching row of b, in a large system."""
    mass = equations.mass_matrix()
    # An infinite slope, as of sqrt(y) at 0, only has to be left out of the iteration matrix.
    if equations.pattern is not None:
        jacobian.data[~np.isfinite(jacobian.data)] = 0.0
        factors = [splu(shift * mass - jacobian) for shift in shifts]
        return lambda rows: np.array([lu.solve(b) for lu, b in zip(factors, rows, strict=True)])
    jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0)
    inverses = np.linalg.inv(shifts[:, None, None] * mass - jacobian)
    return lambda rows: (inverses @ rows[..., None])[..., 0]


def radau_iia(problem: Problem, stages: int, rtol: float, atol: Tolerance, max_steps: int) -> PPoly:
    """The solution over the span, as a function from times to states (m, len(t))."""
    (t0, t1), rule = problem.t_span, _RadauRule(stages)
    attempts = count(1)

    def solve(leg: ClassicalForm) -> Attempt:
        steps: list[_Accepted] = []
        start = t = leg.t_span[0]
        for step in _RadauStepper(leg, stages, rtol, atol).intervals(abs(t1 - t0) / _FEWEST_STEPS):
            if next(attempts) > max_steps:
                raise Unfinished(f"{max_steps:,} steps reached only t = {t:.6g}")
            if step is not None:
                steps.append(step)
                if leg.watch and leg.watch.first_switch(_polynomials(rule, t, [step]), t, step.end):
                    break
                t = step.end
        curve = _polynomials(rule, start, steps)
        return Attempt(True, "", "", 0.0, curve.x, curve, {})

    legs = solve_in_legs(ClassicalForm.of(problem), landmarks_of(problem), solve)
    if not legs[-1].success:
        raise Unfinished(legs[-1].message)
    return _joined(legs, stages)


def _joined(legs: list[Attempt], degree: int) -> PPoly:
    """A leg in which the states rest is a constant. One of no length holds them after the end."""
    edges, parts = joined_edges(legs), []
    for leg in legs:
        if isinstance(leg.evaluate, PPoly):
            parts.append(leg.evaluate.c)
        else:
            y = leg.evaluate(leg.edges[:1]).T
            parts.append(np.concatenate([np.zeros((degree, *y.shape)), [y]]))
    if len(legs[-1].edges) == 1:
        edges = np.append(edges, np.nextafter(edges[-1], 2 * edges[-1] - edges[0]))
    return PPoly.construct_fast(np.concatenate(parts, axis=1), edges, axis=1)


def _polynomials(rule: Any, t0: float, steps: list[_Accepted]) -> PPoly:
    ends, starts, increments = map(np.array, zip(*steps, strict=True))
    edges = np.append(t0, ends)
    powers = rule.chebyshev_to_powers @ (rule.to_chebyshev @ increments)
    powers[:, 0] = starts
    powers /= np.diff(edges)[:, None, None] ** np.arange(powers.shape[1])[:, None]
    return PPoly.construct_fast(powers[:, ::-1].swapaxes(0, 1).copy(), edges, axis=1)
