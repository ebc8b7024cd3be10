"""A stepper opened up, so that tests can run the kernel's parts one at a time."""

import numba
import numpy as np

from rpnn.solver.fast.kernel import error, lu, newton
from rpnn.solver.fast.kernel.equations import evaluate_jacobian, evaluate_rates, place_points
from rpnn.solver.fast.kernel.predictor import predict
from rpnn.solver.fast.kernel.state import run_at
from rpnn.solver.fast.kernel.workspace import view
from rpnn.solver.schemes import start_stepper
from rpnn.solver.settings import Settings
from rpnn.solver.system.system import System

WIDTH = 8


@numba.njit
def _linearise(address, step):
    run = run_at(address, WIDTH)
    run.t_last = step
    place_points(run, run.tables.nodes[0])
    predict(run, step)
    evaluate_rates(run, 0, WIDTH, 1)
    evaluate_jacobian(run, 3)
    return lu.factorise(run, step)


@numba.njit
def _solve(address):
    lu.solve(run_at(address, WIDTH))


@numba.njit
def _converge(address, step):
    return newton.converge(run_at(address, WIDTH), step)


@numba.njit
def _estimate(address, step):
    run = run_at(address, WIDTH)
    error.measure_defects(run, step)
    return error.filtered_error(run)


class Bench:
    """The first interval of M y' = fun(t, y), of length `step`, ready for Newton."""

    def __init__(self, fun, jac, y0, step, tolerance=1e-8, mass=None):
        system, span = System.of_functions(fun, y0, jac=jac, mass=mass), (0.0, 100 * step)
        settings = Settings(system.states, span, tolerance, tolerance, 0, None, None, None)
        self.stepper = start_stepper("fast", system, span, system.y0, settings, {})
        self.basis, self.step, self.size = self.stepper._tables.basis, step, len(y0)
        self.array("f")[:] = fun(0.0, system.y0)
        self.multiplier = _linearise(self.stepper._address, step)
        if self.stepper._run.new_pattern:  # a large system's, which is unknown until now
            self.stepper._replan()
            self.multiplier = _linearise(self.stepper._address, step)

    def array(self, name, *lanes):
        stepper = self.stepper
        return view(stepper._workspace, getattr(stepper._run, name), self.size, *lanes)

    @property
    def shifts(self):
        """In the order of their lanes."""
        return self.basis.shifts[np.argsort(-self.basis.shifts.imag)][: WIDTH // 2]

    def solve(self, right_sides):
        """The shifted systems' solutions, for one column of right sides each."""
        self.array("residual", WIDTH)[:] = np.hstack([right_sides.real, right_sides.imag])
        _solve(self.stepper._address)
        real, imaginary = np.hsplit(self.array("correction", WIDTH), 2)
        return real + 1j * imaginary

    def converge(self):
        return _converge(self.stepper._address, self.step)

    @property
    def increments(self):
        """Ψ - y at the collocation points, (states, points)."""
        return self.array("increments", WIDTH)[:, :-1].copy()

    def estimate(self):
        return _estimate(self.stepper._address, self.step)
