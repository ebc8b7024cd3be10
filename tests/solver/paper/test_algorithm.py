"""Algorithm 1 against exact solutions, finite differences and the rules of its pseudo-code."""

import math

import numpy as np
import pytest

from rpnn.solver.paper.collocation import Collocation
from rpnn.solver.paper.options import NODES, PaperOptions
from rpnn.solver.paper.stepper import PaperStepper
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome
from rpnn.solver.system.system import System

ALL = 10**9


def van_der_pol(mu):
    return (
        lambda t, y: np.array([y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]),
        lambda t, y: np.array([[0, 1], [-2 * mu * y[0] * y[1] - 1, mu * (1 - y[0] ** 2)]]),
    )


def forced(function):
    """y' = function(t)."""
    return lambda t, y: np.array([function(t)]), lambda t, y: np.zeros((1, 1))


ROTATION = (lambda t, y: np.array([y[1], -y[0]]), lambda t, y: np.array([[0.0, 1], [-1, 0]]))
PROTHERO_ROBINSON = (
    lambda t, y: -1e5 * (y - math.sin(t)) + math.cos(t),
    lambda t, y: np.array([[-1e5]]),
)


def start(system, t_span, y0, *, tol=1e-6, seed=0, options=None, mass=None, **limits):
    system = System.of_functions(system[0], y0, jac=system[1], mass=mass)
    limits = dict.fromkeys(["first_step", "max_step", "max_steps"]) | limits
    settings = Settings(system.states, t_span, 1e-6, tol, seed, **limits)
    return PaperStepper(system, t_span, system.y0, settings, PaperOptions(**options or {}))


def solved(system, t_span, y0, **keywords):
    stepper = start(system, t_span, y0, **keywords)
    assert stepper.advance(t_span[1], ALL) is Outcome.REACHED
    return stepper


def rotation_error(stepper):
    network = stepper.network()
    t = np.linspace(network.edges[0], network.edges[-1], 500)
    return np.abs(network.evaluate(t, False) - [np.sin(t), np.cos(t)]).max()


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("mass", [np.eye(2), np.array([[2.0, 0.5], [0.0, 0.0]])])
@pytest.mark.parametrize("end", [1.7, 0.4])
def test_gauss_newton_jacobian_matches_finite_differences(nodes, mass, end):
    fun, jac = van_der_pol(5)
    system = (lambda t, y: t * fun(t, y), lambda t, y: t * jac(t, y))
    rng = np.random.default_rng(1)
    layer = PaperOptions(neurons=9, shape_scale=1).draw_layer(rng, 2)
    problem = Collocation(*system, mass, (1.0, np.array([1.5, -0.3])), end, layer, NODES[nodes](6))
    weights = rng.normal(size=(2, 9))

    nudges = 1e-6 * np.eye(18).reshape(18, 2, 9)
    differences = [problem.residual(weights + d) - problem.residual(weights - d) for d in nudges]
    expected = np.transpose(differences) / 2e-6
    np.testing.assert_allclose(problem.jacobian(weights), expected, atol=1e-6)


def test_weights_are_the_truncated_pseudo_inverse_of_the_slopes():
    options = {"shape_scale": 1, "svd_cutoff": 1e-6}
    stepper = solved(forced(math.cos), (0, 1), [0], tol=1e-3, options=options)
    ((layer, weights, _),) = stepper.network().intervals
    tau = np.linspace(0, 1, 20)
    slopes = layer.trial_functions(tau)[1][0]
    assert np.linalg.matrix_rank(slopes, rtol=1e-6) < np.linalg.matrix_rank(slopes)
    np.testing.assert_allclose(weights[0], np.linalg.pinv(slopes, 1e-6) @ np.cos(tau), atol=1e-8)


def test_stopping_test_reads_the_residual_from_before_the_update():
    # One update solves a linear problem, but only the second iteration gets to see that.
    assert solved(forced(math.cos), (0, 1), [0]).work().nlu == 2


def test_widths_start_at_the_span_then_halve_and_double():
    stepper = solved(van_der_pol(10), (0, 32), [2, 0], tol=1e-3)
    edges = stepper.network().edges
    widths = np.diff(edges)
    offered = np.minimum(np.append(32, 2 * widths[:-1]), 32 - edges[:-1])
    halvings = np.log2(offered / widths)
    np.testing.assert_allclose(halvings, halvings.round(), atol=1e-9)
    assert halvings.min() == 0
    assert halvings.round().sum() == stepper.work().rejections > 0


def test_each_component_and_interval_has_its_own_layer_from_the_chosen_ranges():
    options = {"neurons": 30, "shape_scale": 0.2, "bias_min": -0.05, "bias_max": 0.1}
    stepper = solved(ROTATION, (0, 30), [0, 1], options=options)
    shapes = np.array([interval.layer.shapes for interval in stepper.network().intervals])
    assert shapes.shape == (stepper.work().steps, 2, 30)
    assert np.unique(shapes).size == shapes.size > 60
    summary = stepper.basis_summary()
    assert 0.2 * 3 / 8 <= summary["shape_min"] < 0.3
    assert 7.8 < summary["shape_max"] <= 0.2 * 81 / 2
    assert summary["bias_mean"] == pytest.approx(0.025, abs=0.01)


def test_the_seed_determines_the_result():
    ends = [solved(ROTATION, (0, 9), [0, 1], seed=seed).network().states for seed in (4, 4, 5)]
    assert np.array_equal(ends[0], ends[1])
    assert not np.array_equal(ends[0], ends[2])


@pytest.mark.parametrize(
    "options",
    [{"nodes": "chebyshev"}, {"points": 30}, {"neurons": 25}, {"svd_cutoff": 1e-12}],
)
def test_an_option_changes_the_result_and_keeps_it_accurate(options):
    error = rotation_error(solved(ROTATION, (0, 9), [0, 1], options=options))
    assert error != rotation_error(solved(ROTATION, (0, 9), [0, 1]))
    assert error < 1e-6


def test_more_iterations_allow_longer_intervals():
    few, many = (
        solved(van_der_pol(1), (0, 5), [2, 0], options={"iterations": n}).work() for n in (3, 8)
    )
    assert many.steps < few.steps


@pytest.mark.parametrize("end", [20.3, -20.3])
def test_solves_forward_and_backward_to_the_very_end(end):
    stepper = solved(ROTATION, (0, end), [0, 1])
    assert stepper.network().edges[-1] == end
    assert rotation_error(stepper) < 1e-6


def test_a_singular_mass_matrix_gives_the_solution_of_the_dae():
    system = (
        lambda t, y: np.array([-2 * y[1], y[0] ** 2 - y[1]]),
        lambda t, y: np.array([[0, -2], [2 * y[0], -1]]),
    )
    network = solved(system, (0, 4), [1, 1], mass=np.diag([2.0, 0])).network()
    t = np.linspace(0, 4, 99)
    np.testing.assert_allclose(network.evaluate(t, False), [1 / (1 + t), (1 + t) ** -2], atol=1e-6)


def test_pausing_does_not_change_the_result():
    whole = solved(van_der_pol(3), (0, 6), [2, 0])
    paused = start(van_der_pol(3), (0, 6), [2, 0])
    outcomes = [paused.advance(6, 1) for _ in range(whole.work().steps)]
    assert outcomes == [Outcome.PAUSED] * (len(outcomes) - 1) + [Outcome.REACHED]
    assert np.array_equal(paused.network().states, whole.network().states)
    assert np.array_equal(paused.network(3).edges, whole.network().edges[3:])
    assert paused.work() == whole.work()


def test_carries_on_from_stops_however_close():
    stepper = start(ROTATION, (0, 3), [0, 1])
    for stop in (0.7, math.nextafter(0.7, 1), 3):
        assert stepper.advance(stop, ALL) is Outcome.REACHED
        assert stepper.network().edges[-1] == stop
    assert rotation_error(stepper) < 1e-6


def test_step_limits():
    stepper = start(ROTATION, (0, 9), [0, 1], first_step=0.125, max_step=0.5, max_steps=5)
    assert stepper.advance(9, ALL) is Outcome.TOO_MANY_STEPS
    assert np.diff(stepper.network().edges).tolist() == [0.125, 0.25, 0.5, 0.5, 0.5]


def test_work_counts_the_calls():
    fun, jac = van_der_pol(3)
    calls = []
    system = (
        lambda t, y: calls.append("fun") or fun(t, y),
        lambda t, y: calls.append("jac") or jac(t, y),
    )
    work = solved(system, (0, 3), [2, 0]).work()
    assert (work.nfev, work.njev) == (calls.count("fun"), calls.count("jac"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_overflow_on_a_long_interval_only_halves_it(exp):
    system = (
        lambda t, y: np.array([1000 - exp(y[0])]),
        lambda t, y: np.array([[-exp(y[0])]]),
    )
    stepper = solved(system, (0, 50), [-5], tol=1e-4)
    assert stepper.network().states[0, -1] == pytest.approx(math.log(1000))


def test_a_failed_svd_only_halves_the_interval(monkeypatch):
    def fail_once(*args, **keywords):
        monkeypatch.undo()
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "lstsq", fail_once)
    assert solved(forced(math.cos), (0, 1), [0]).network().edges.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("system", "tol", "outcome", "reached"),
    [
        (PROTHERO_ROBINSON, 1e-20, Outcome.UNREACHABLE_TOLERANCE, 0),
        (forced(lambda t: float(t > 1 / 3)), 1e-6, Outcome.STEP_UNDERFLOW, 1 / 3),
        (forced(lambda t: 1.0 if t < 0.7 else math.nan), 1e-6, Outcome.NOT_FINITE, 0.7),
    ],
)
def test_a_failure_states_its_cause_and_keeps_the_valid_part(system, tol, outcome, reached):
    stepper = start(system, (0, 2), [0], tol=tol)
    assert stepper.advance(2, ALL) is outcome
    network = stepper.network()
    assert network.edges[-1] == pytest.approx(reached)
    assert np.isfinite(network.evaluate(network.edges, False)).all()
    assert math.isnan(stepper.basis_summary()["condition"]) == (reached == 0)


def test_a_tolerance_met_only_by_chance_ends_the_crawl():
    stepper = start(PROTHERO_ROBINSON, (0, 6), [0], tol=1e-12)
    assert stepper.advance(6, 5000) is Outcome.UNREACHABLE_TOLERANCE
    assert stepper.work().steps > 100


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("neurons", 1, ValueError),
        ("points", 2.5, TypeError),
        ("iterations", 1, ValueError),
        ("iterations", True, TypeError),
        ("shape_scale", 0, ValueError),
        ("shape_scale", math.nan, ValueError),
        ("bias_min", -math.inf, ValueError),
        ("bias_max", -1, ValueError),
        ("svd_cutoff", 1, ValueError),
        ("nodes", "gauss", ValueError),
    ],
)
def test_a_bad_option_is_named(name, value, error):
    with pytest.raises(error, match=f"{name} must be .*{value}"):
        PaperOptions(**{name: value})


def test_a_system_too_large_for_a_dense_svd_is_refused():
    with pytest.raises(ValueError, match="2000 equations; use scheme='fast'"):
        start(ROTATION, (0, 1), np.zeros(2000))
