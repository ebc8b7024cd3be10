"""The error test between the points must not depend on luck."""

import numpy as np

import rpnn
from tests.solver.routes import assert_follows, every_route

TOLERANCE = {"rtol": 1e-3, "atol": 1e-3}


def front(load, k, c, w, omega):
    return load(
        t_span=[0, 10],
        parameters={"k": k, "c": c, "w": w, "omega": omega},
        states={"y": "tanh(-c/w)", "x": 0},  # with a clock, the file cannot see the front coming
        definitions={"g": "tanh((x - c)/w) + sin(omega*x)"},
        equations={"y": "-k*(y - g) + (1 - tanh((x - c)/w)^2)/w + omega*cos(omega*x)", "x": 1},
    )


def exact(c, w, omega):
    return lambda t: np.tanh((t - c) / w) + np.sin(omega * t)


@every_route
def test_a_front_that_a_single_probe_passed(load, route):
    shape = 4.689912667123865, 0.04289566082114515, 0.29859519430615067
    assert_follows(
        route(front(load, 226899.1964141468, *shape), **TOLERANCE), exact(*shape), TOLERANCE
    )


def test_fronts_at_random(load):
    rng, problem, t = np.random.default_rng(0), front(load, 1, 1, 1, 1), np.linspace(0, 10, 2001)
    for _ in range(2000):
        k, c, w, omega = (
            10 ** rng.uniform(3, 7),
            rng.uniform(1, 9),
            10 ** rng.uniform(-2, -1),
            rng.random(),
        )
        drawn = problem.with_parameters({"k": k, "c": c, "w": w, "omega": omega})
        y = drawn.solve(t_eval=t, **TOLERANCE).y[0]
        assert np.abs(y - exact(c, w, omega)(t)).max() < 0.02


def test_a_pulse_of_a_hundredth_of_the_span_is_seen_anywhere():
    for centre in np.linspace(5, 95, 40):
        sol = rpnn.solve(
            lambda t, y, c: [np.exp(-((4 * (t - c)) ** 2))], (0, 100), [0], args=(centre,)
        )
        assert abs(sol.y[0, -1] / (np.sqrt(np.pi) / 4) - 1) < 1e-4
