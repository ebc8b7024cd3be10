import mpmath
import numpy as np
import pytest

import rpnn
from rpnn.solver.fast.basis import draw_basis, largest_shape
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.tables import tables_for

# The floors that docs/fast-scheme.md states, by the tightest rtol that each basis serves.
STATED_FLOORS = {1e-5: 1e-9, 1e-9: 1e-12, 1e-13: 1e-14}


def amplification(slopes, z):
    """R(z) by linear solves, not by the eigenvalues that the basis checks itself with."""
    systems = slopes - z[:, None, None] * np.eye(len(slopes))
    rates = np.broadcast_to(z[:, None, None], (len(z), len(slopes), 1))
    return 1 + np.linalg.solve(systems, rates)[:, -1, 0]


@pytest.mark.parametrize("rtol", STATED_FLOORS)
def test_no_basis_in_use_is_unstable_beyond_the_stated_floor(rtol):
    axis = 1j * np.geomspace(0.03, 300, 24)
    for seed in range(10_000):
        basis = draw_basis(seed, FastOptions(), largest_shape(rtol))
        # With no pole on the left, |R| is largest on the imaginary axis.
        assert np.linalg.eigvals(basis.slopes).real.min() > 0
        scan = axis * 1.5 ** (seed % 100 / 100)
        assert np.abs(amplification(basis.slopes, scan)).max() <= 1 + STATED_FLOORS[rtol]
        assert basis.floor <= STATED_FLOORS[rtol]


def test_infinitely_stiff_components_are_damped_at_once():
    basis = draw_basis(0, FastOptions(), largest_shape(1e-6))
    assert abs(amplification(basis.slopes, np.array([-1e12 + 0j]))[0]) < 1e-10


@pytest.mark.parametrize(("rtol", "options"), [(1e-3, {}), (1e-11, {}), (1e-4, {"points": 10})])
def test_the_solution_is_the_gaussian_network_with_minimum_norm_weights(rtol, options):
    def fun(t, y):
        return np.cos(3 * t) - y**2

    sol = rpnn.solve(fun, (0, 20), [1.0], rtol=rtol, seed=5, **options)
    basis = draw_basis(5, FastOptions(**options), largest_shape(rtol))
    start, end = sol.t[4:6]
    with mpmath.workdps(120):
        neurons = list(zip(basis.layer.shapes.tolist(), basis.layer.peaks.tolist(), strict=True))

        def values(tau):
            tau = mpmath.mpf(tau)
            return [tau * mpmath.exp(-s * (tau - peak) ** 2) for s, peak in neurons]

        def slopes(tau):
            tau = mpmath.mpf(tau)
            return [
                (1 - 2 * s * tau * (tau - peak)) * mpmath.exp(-s * (tau - peak) ** 2)
                for s, peak in neurons
            ]

        nodes = basis.grid.nodes
        times = np.nextafter(start + (end - start) * nodes, 0)  # the end belongs to the next
        fitted = mpmath.matrix(sol.derivative(times)[0].tolist())
        design = mpmath.matrix([slopes(tau) for tau in nodes])
        weights = design.T * mpmath.lu_solve(design * design.T, fitted)
        for tau in (0.01, 0.37, 0.8, 0.999):
            t = start + (end - start) * tau
            network = sol.y[0, 4] + (end - start) * mpmath.fdot(values(tau), weights)
            assert sol(t)[0] == pytest.approx(float(network), abs=1e-13)
            slope = float(mpmath.fdot(slopes(tau), weights))
            assert sol.derivative(t)[0] == pytest.approx(slope, abs=1e-12)


def test_the_reported_condition_is_that_of_the_derivative_matrix():
    basis = draw_basis(1, FastOptions(), 0.5)
    derivatives = basis.layer.trial_functions(basis.grid.nodes)[1]
    assert basis.summary["condition"] == pytest.approx(np.linalg.cond(derivatives), rel=1e-6)


def test_the_seed_and_nothing_else_determines_the_bits():
    def solve(seed):
        tables_for.cache_clear()  # or the cache would give a seed its basis again, however drawn
        return rpnn.load_problem("van_der_pol", {"mu": 100}).solve(seed=seed)

    first, other, again = map(solve, (3, 4, 3))
    assert np.array_equal(first.y, again.y)
    assert first.basis_summary() == again.basis_summary() != other.basis_summary()
    assert not np.array_equal(first.y[:, -1], other.y[:, -1])


@pytest.mark.parametrize("points", [3, 4, 5, 6, 8, 11, 15])
def test_other_numbers_of_points(points):
    sol = rpnn.load_problem("prothero_robinson").solve(rtol=1e-3, atol=1e-4, points=points)
    t = np.linspace(0, 2 * np.pi, 1001)
    assert np.abs(sol(t)[0] - np.sin(t)).max() < 2e-3
    assert sol.points == points * sol.steps


def test_a_basis_too_steep_for_the_tolerance_warns_and_one_too_steep_to_use_fails():
    problem = rpnn.load_problem("prothero_robinson")
    with pytest.warns(UserWarning, match="may not be met"):
        problem.solve(rtol=1e-9, shape_scale=100)
    for scale in (150, 1e6):
        sol = problem.solve(rtol=1e-3, shape_scale=scale)
        assert (sol.success, sol.cause, list(sol.t)) == (False, "unusable_basis", [0])
