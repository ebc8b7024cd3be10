"""The three ways to solve the same equations."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rpnn

LOOSE = {"rtol": 1e-3, "atol": 1e-6}
USUAL = {"rtol": 1e-6, "atol": 1e-9}
both_tolerances = pytest.mark.parametrize("tolerance", [LOOSE, USUAL], ids=["loose", "usual"])


def from_file(problem, **options):
    return problem.solve(**options)


def from_python(problem, **options):
    options = {"mass": problem.mass, "breakpoints": problem.breakpoints} | options
    return rpnn.solve(problem.fun, problem.t_span, problem.y0, **options)


def through_scipy(problem, **options):
    options = USUAL | {"mass": problem.mass, "breakpoints": problem.breakpoints} | options
    arguments = problem.fun, problem.t_span, problem.y0
    return SimpleNamespace(**solve_ivp(*arguments, rpnn.RPNN, dense_output=True, **options))


every_route = pytest.mark.parametrize("route", [from_file, from_python, through_scipy])


def assert_ends_at(sol, expected, tolerance, within=10):
    assert sol.success, sol.message
    end = sol.y[: len(expected), -1]
    np.testing.assert_allclose(
        end, expected, within * tolerance["rtol"], within * tolerance["atol"]
    )


def assert_follows(sol, exact, tolerance, within=10):
    """On the steps' own ends, between them, and on an even grid."""
    assert sol.success, sol.message
    between = np.interp(np.arange(0, len(sol.t) - 1, 1 / 16), np.arange(len(sol.t)), sol.t)
    t = np.union1d(between, np.linspace(sol.t[0], sol.t[-1], 2001))
    expected = np.atleast_2d(exact(t))
    rtol, atol = within * tolerance["rtol"], within * tolerance["atol"]
    np.testing.assert_allclose(sol.sol(t)[: len(expected)], expected, rtol, atol)


def event(function, **attributes):
    vars(function).update(attributes)
    return function
