import math

import numpy as np
import pytest

import rpnn
from rpnn.study import a_stability, plots, stability_function


def pade(k, j, z):
    """The (k, j) approximation to exp(z): Hairer and Wanner, Solving ODEs II, Theorem IV.3.11."""

    def polynomial(n, x):
        return sum(math.comb(n, i) / math.perm(k + j, i) * x**i for i in range(n + 1))

    return polynomial(k, z) / polynomial(j, -z)


def test_a_flat_basis_has_the_stability_function_of_radau():
    z = np.array([-1e4, -3, 2j, -5 + 20j])
    assert stability_function(points=5, shape_scale=1e-6)(z) == pytest.approx(pade(4, 5, z), 1e-6)


def test_two_polynomials_at_the_ends_are_the_trapezoidal_rule():
    factor = stability_function(scheme="paper", activation="polynomial", neurons=2, points=2)
    assert factor(-3 + 1j) == pytest.approx(pade(1, 1, -3 + 1j))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{"scheme": "paper", "shape_scale": 1}, {"shape_scale": 50}])
def test_it_is_what_the_solver_does_in_its_first_step(options):
    options |= {"rtol": 0.1, "seed": 3}
    sol = rpnn.solve(
        lambda t, y: -9 * y, (0, 10), [1.0], jac=[[-9.0]], atol=10.0, first_step=1, **options
    )
    assert sol.t[1] == 1
    factor = stability_function(**options)(-9)
    assert sol.y[0, 1] == pytest.approx(factor, abs=1e-9)
    assert abs(factor - np.exp(-9)) > 1e-7


def test_the_share_of_stable_seeds():
    assert a_stability(5)["share"] == 1
    assert a_stability(2, shape_scale=1e4)[["share", "excess_worst"]].tolist() == [0, np.inf]
    assert a_stability(3, scheme="paper", shape_scale=1)["excess_median"] > 0.01


def test_the_plot_has_a_line_for_each_seed():
    figure = plots.stability_regions([4, 7])
    line = figure.axes[2].lines[1]
    assert line.get_ydata() == pytest.approx(abs(stability_function(7)(-line.get_xdata())))
