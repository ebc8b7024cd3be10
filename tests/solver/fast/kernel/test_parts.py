"""The kernel's parts against NumPy."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.optimize import fsolve

import rpnn
from rpnn.solver.fast.basis import largest_shape
from rpnn.solver.fast.kernel.status import Status
from rpnn.solver.fast.network import FastNetwork
from rpnn.solver.fast.tables import tables_for
from tests.solver.fast.kernel.bench import Bench


def linear(matrix, y0, step, **options):
    return Bench(lambda t, y: matrix @ y, matrix, y0, step, **options)


def network_of(basis, increments, tau):
    """Ψ - y at any τ, from the Chebyshev series of the basis."""
    return tau * chebyshev.chebval(2 * tau - 1, basis.series @ increments.T)


@pytest.mark.parametrize("has_mass", [False, True])
@pytest.mark.parametrize("size", [1, 2, 9, 30])
def test_the_factors_solve_every_shifted_system(size, has_mass):
    rng = np.random.default_rng(size)
    jacobian = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.4) - 3 * np.eye(size)
    mass = np.eye(size) + has_mass * 0.1 * rng.normal(size=(size, size))
    bench = linear(jacobian, np.ones(size), 0.7, mass=mass if has_mass else None)
    sides = rng.normal(size=(size, 4)) + 1j * rng.normal(size=(size, 4))
    for shift, side, found in zip(bench.shifts, sides.T, bench.solve(sides).T, strict=True):
        expected = np.linalg.solve(shift * mass - 0.7 * jacobian, side)
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(("size", "full"), [(10, 10), (13, 13), (40, 11), (40, 16), (60, 38)])
def test_a_full_corner_of_the_factors_is_found_and_solved(size, full):
    """Each other state is tied to two of a fully coupled block, and the states are shuffled."""
    rng = np.random.default_rng(size)
    pattern, others = np.eye(size), np.arange(full, size)
    pattern[:full, :full] = 1
    pattern[others, others % full] = pattern[(others + 1) % full, others] = 1
    order = rng.permutation(size)
    jacobian = (rng.normal(size=(size, size)) * pattern - 3 * np.eye(size))[order][:, order]
    bench = linear(jacobian, np.ones(size), 0.7)
    assert bench.stepper._elimination._struct.corner == size - full
    sides = rng.normal(size=(size, 4)) + 1j * rng.normal(size=(size, 4))
    for shift, side, found in zip(bench.shifts, sides.T, bench.solve(sides).T, strict=True):
        expected = np.linalg.solve(shift * np.eye(size) - 0.7 * jacobian, side)
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-14)


def test_a_large_multiplier_in_the_corner_is_reported():
    jacobian = np.full((12, 12), 1e-3)
    jacobian[[4, 9], [9, 4]] = 1e9
    assert 1e7 < linear(jacobian, np.ones(12), 1.0).multiplier < 1e9


def test_factorising_reports_a_large_multiplier_and_a_zero_pivot():
    coupled = linear(np.array([[0, 1e9], [1e9, 0]]), [1, 1], 1.0)
    parts = np.abs([(1e9 / coupled.shifts).real, (1e9 / coupled.shifts).imag])
    assert coupled.multiplier == pytest.approx(parts.max())
    swap = np.array([[0.0, 1], [1, 0]])
    assert np.isnan(linear(0 * swap, [1, 1], 1.0, mass=swap).multiplier)


def test_newton_solves_the_collocation_equations():
    def fun(t, y):
        return np.array([y[1], 5 * (1 - y[0] ** 2) * y[1] - y[0] + np.sin(t)])

    def jac(t, y):
        return [[0, 1], [-10 * y[0] * y[1] - 1, 5 * (1 - y[0] ** 2)]]

    y0, step = np.array([2.0, 0.0]), 0.3
    bench = Bench(fun, jac, y0, step)
    assert bench.converge() == Status.OK

    def residual(unknowns):
        increments = unknowns.reshape(2, -1)
        rates = fun(step * bench.basis.grid.nodes, y0[:, None] + increments)
        return (increments @ bench.basis.slopes.T - step * rates).ravel()

    expected = fsolve(residual, np.zeros(14), xtol=1e-13).reshape(2, -1)
    np.testing.assert_allclose(bench.increments, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("fun", "status"),
    [(lambda t, y: -1e3 * y, Status.DIVERGED), (lambda t, y: y * np.nan, Status.NOT_FINITE)],
)
def test_newton_says_why_it_failed(fun, status):
    assert Bench(fun, [[0.0]], [1.0], 1.0).converge() == status


@pytest.mark.parametrize("rate", [0.0, -1.0, -30.0, -1e3, -1e8])
@pytest.mark.parametrize("step", [0.5, 1.0, 2.0])
def test_the_estimate_is_close_to_the_true_error_between_the_points(rate, step):
    def fun(t, y):
        return rate * (y - np.sin(t + 1)) + np.cos(t + 1)

    bench = Bench(fun, [[rate]], [np.sin(1)], step, tolerance=1e-12)
    assert bench.converge() == Status.OK
    tau = np.linspace(0, 1, 200)
    found = np.sin(1) + network_of(bench.basis, bench.increments, tau)[0]
    true = np.abs(found - np.sin(step * tau + 1)).max() / (
        1e-12 * (1 + np.sin([1, 1 + step]).max())
    )
    assert true / 2 < bench.estimate() < 2 * true


@pytest.mark.parametrize("times", [np.linspace(1, 4, 500), np.array([3.9, 1.0, 2.5, 1.2])])
def test_interpolation_sums_the_series_of_the_basis(times):
    tables = tables_for(0, largest_shape(1e-6), None)
    edges, history = np.array([1, 1.5, 4.5]), np.random.default_rng(0).normal(size=(3, 2, 8))
    network = FastNetwork(tables, edges, history)

    def by_numpy(t):
        k = int(t.real >= 1.5)
        tau = (t - edges[k]) / (edges[k + 1] - edges[k])
        return history[k, :, -1] + network_of(tables.basis, history[k, :, :-1], tau)

    expected = np.transpose([by_numpy(t) for t in times])
    np.testing.assert_allclose(network.evaluate(times, False), expected, atol=1e-13)
    slopes = np.transpose([(by_numpy(t + 1e-30j).imag / 1e-30) for t in times.astype(complex)])
    np.testing.assert_allclose(network.evaluate(times, True), slopes, atol=1e-10)


def test_the_error_of_an_interval_falls_at_the_order_that_step_control_assumes():
    def error(step):
        options = {"first_step": step, "max_steps": 1, "rtol": 1e-2}
        sol = rpnn.solve(lambda t, y: [np.exp(t)], (0, 99), [1], **options, shape_scale=1e-3)
        t = np.linspace(0, step, 99)
        return np.abs(sol(t)[0] - np.exp(t)).max() / np.exp(step / 2)

    assert np.log2(error(1.0) / error(0.5)) == pytest.approx(7 + 1, abs=0.1)
