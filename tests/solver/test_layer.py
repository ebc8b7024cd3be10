"""Activations, distributions, and what a solution shows of its network."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import rpnn
from rpnn.solver.layer import HiddenLayer

MILD = rpnn.load_problem("prothero_robinson", {"lambda": -100})
TIMES = np.linspace(*MILD.t_span, 301)


def sigmoid(z):
    return special.expit(z), special.expit(z) * special.expit(-z)


@pytest.mark.filterwarnings("ignore:the solution may be wrong")
@pytest.mark.parametrize("activation", ["tanh", "sine", "polynomial", sigmoid, np.arctan])
@pytest.mark.parametrize("t_span", [(0, 3), (0, -0.01)])
def test_each_activation_solves_and_differentiates(activation, t_span):
    problem = rpnn.load_problem("prothero_robinson", {"lambda": -100}, t_span=t_span)
    sol = problem.solve(scheme="paper", atol=1e-7, activation=activation, neurons=12, points=12)
    t = np.random.default_rng(0).uniform(*sorted(t_span), 200)
    assert sol(t)[0] == pytest.approx(np.sin(t), abs=1e-6)
    assert sol.derivative(t)[0] == pytest.approx(np.cos(t), abs=1e-4)


@pytest.mark.parametrize(
    "activation", [special.expit, np.abs, lambda z: (np.sin(z), np.sin(z)), len]
)
def test_an_activation_whose_slopes_would_be_wrong_is_refused(activation):
    with pytest.raises(ValueError, match=r"the pair \(values, slopes\)"):
        MILD.solve(scheme="paper", activation=activation)


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_a_fixed_layer_ignores_the_seed_and_the_others_do_not(scheme):
    for distribution in ("fixed", "uniform", "loguniform"):
        first, second = (
            MILD.solve(scheme=scheme, atol=1e-6, seed=s, distribution=distribution) for s in (0, 1)
        )
        assert np.array_equal(first(TIMES), second(TIMES)) == (distribution == "fixed")
        assert first(TIMES)[0] == pytest.approx(np.sin(TIMES), abs=1e-4)


def test_log_uniform_shapes_are_uniform_in_their_logarithm():
    layer = HiddenLayer.draw(np.random.default_rng(0), 2000, (1, 100), distribution="loguniform")
    assert stats.kstest(np.log10(layer.shapes) / 2, "uniform").pvalue > 0.01


@pytest.mark.parametrize("drawn", [None, (0, -1), (np.zeros(3), 1), (np.nan, 1)])
def test_a_bad_draw_is_refused(drawn):
    with pytest.raises(ValueError, match="distribution must return"):
        MILD.solve(distribution=lambda *_: drawn)


@pytest.mark.filterwarnings("ignore:rtol")
@pytest.mark.parametrize("options", [{"scheme": "paper"}, {"shape_scale": 100}])
def test_the_layer_and_weights_give_the_solution(options):
    problem = rpnn.load_problem("van_der_pol", {"mu": 1}, t_span=(0, 3))
    sol = pickle.loads(pickle.dumps(problem.solve(rtol=1e-4, atol=1e-4, **options)))
    layer, steps, tau = sol.layer, np.diff(sol.edges), 0.3
    assert sol.weights.shape == layer.shapes.shape == (sol.steps, 2, 40)
    neurons = np.exp(-layer.shapes * (tau + layer.biases - np.linspace(0, 1, 40)) ** 2)
    assert layer(tau)[:, :, 0] == pytest.approx(neurons)
    by_hand = sol.y[:, :-1] + steps * tau * (sol.weights * neurons).sum(axis=-1).T
    assert by_hand == pytest.approx(sol(sol.edges[:-1] + tau * steps), abs=1e-7)
