import numpy as np
import pytest

import rpnn
from tests.solver.routes import event


def circle(t, y):
    return [y[1], -y[0]]


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_directions_counts_and_shapes(scheme):
    events = [
        event(lambda t, y: y[0], direction=-1, terminal=2),
        event(lambda t, y: y[0], direction=1),
        lambda t, y: 1.0,
    ]
    sol = rpnn.solve(circle, (0, 100), [1, 0], events=events, rtol=1e-9, scheme=scheme)
    assert (sol.status, sol.success, sol.cause) == (1, True, "event")
    np.testing.assert_allclose(sol.t_events[0], [np.pi / 2, 5 * np.pi / 2], rtol=1e-7)
    np.testing.assert_allclose(sol.y_events[1], [[0, 1]], atol=1e-7)
    assert sol.t_events[2].shape == (0,)
    assert sol.t[-1] == sol.t_events[0][-1]
    assert np.array_equal(sol.y[:, -1], sol.y_events[0][-1])


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
def test_two_crossings_in_one_step(gap):
    sol = rpnn.solve(
        lambda t, y: [2 * (t - 5.43)], (0, 10), [5.43**2], rtol=1e-12,
        events=lambda t, y: y[0] - gap**2,
    )  # fmt: skip
    np.testing.assert_allclose(sol.t_events[0], [5.43 - gap, 5.43 + gap], atol=gap / 50)
    assert len(set(np.searchsorted(sol.t, sol.t_events[0]))) == 1


def test_an_event_function_faster_than_the_solution():
    sol = rpnn.solve(lambda t, y: [0.0], (0.1, 100), [1], events=lambda t, y: np.sin(10 * t))
    np.testing.assert_allclose(sol.t_events[0], np.arange(1, 319) * np.pi / 10, rtol=1e-14)


@pytest.mark.parametrize("scale", [1e-18, 1.0, 1e12])
def test_precision_is_relative_to_the_time_scale(scale):
    sol = rpnn.solve(
        lambda t, y: -y / scale, (0, 3 * scale), [1], events=lambda t, y: y[0] - 0.5,
        rtol=1e-11, atol=0,
    )  # fmt: skip
    assert sol.t_events[0] / scale == pytest.approx([np.log(2)], rel=1e-10)


def test_a_terminal_event_before_the_first_output_time():
    stop = event(lambda t, y: t - 0.1, terminal=True)
    sol = rpnn.solve(circle, (0, 10), [1, 0], events=stop, t_eval=[5, 10])
    assert (sol.status, sol.t.shape, sol.y.shape) == (1, (0,), (2, 0))
    assert sol.t_events[0] == pytest.approx([0.1])


def test_backward_with_args_and_no_end():
    stop = event(lambda t, y, rate: y[0] - 2, terminal=True)
    sol = rpnn.solve(lambda t, y, rate: -rate * y, (0, -np.inf), [1], args=(3,), events=stop)
    assert sol.t[-1] == pytest.approx(-np.log(2) / 3, rel=1e-6)


def test_zeros_at_the_ends_of_intervals_count_once():
    events = [lambda t, y: t, lambda t, y: t - 0.5, lambda t, y: t - 1]
    sol = rpnn.solve(circle, (0, 1), [1, 0], events=events, first_step=1 / 16, max_step=1 / 16)
    assert 0.5 in sol.t
    assert [times.tolist() for times in sol.t_events] == [[0], [0.5], [1]]


@pytest.mark.parametrize("scheme", ["fast", "paper"])
@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("span", [(0, 100), (100, 0)])
def test_breakpoints_catch_a_short_pulse(span, closed, scheme):
    def dose(t, y):
        return [1e3 * (50 <= t <= 50.001 if closed else 50 < t < 50.001)]

    sol = rpnn.solve(dose, span, [0], breakpoints=[50.001, 50, 50, 200], scheme=scheme, atol=1e-6)
    assert sol.y[0, -1] == pytest.approx(np.sign(span[1] - span[0]), rel=1e-7)
    assert {50, 50.001} <= set(sol.t)
    assert sol.rejections == 0


def test_an_undeclared_jump_is_found_by_step_control():
    sol = rpnn.solve(lambda t, y: (t > 1.2345) - y, (0, 3), [0])
    assert sol.y[0, -1] == pytest.approx(1 - np.exp(1.2345 - 3), rel=1e-5)


@pytest.mark.parametrize("end", [1e3, 1e3 + 1])
def test_an_undeclared_jump_too_sharp_for_step_control(end):
    sol = rpnn.solve(lambda t, y: 1e9 * ((t >= 1e3) - y), (0, end), [0])
    assert sol.success
    np.testing.assert_allclose(sol([999.9, end])[0], [0, end > 1e3], atol=1e-6)


def test_wiggles_within_the_error_are_not_events():
    sol = rpnn.solve(lambda t, y: -10 * y, (0, 50), [1], events=lambda t, y: y[0])
    assert sol.t_events[0].size == 0


def test_an_event_function_that_is_only_rounding():
    calls = []

    def invariant(t, y):
        calls.append(t)
        return y[0] + y[1] - 1

    sol = rpnn.solve(lambda t, y: [-y[0], y[0]], (0, 9), [0.7, 0.3], events=invariant)
    assert sol.t_events[0].size <= sol.steps
    assert len(calls) < 200 * sol.steps


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_event_function_that_becomes_undefined():
    def root(t, y):
        return np.sqrt(y[0]) - 0.5

    stop = event(lambda t, y: y[0] - 0.01, terminal=1.0, direction=-1)
    sol = rpnn.solve(lambda t, y: [-1], (0, 9), [1], events=[root, stop])
    np.testing.assert_allclose(np.concatenate(sol.t_events), [0.75, 0.99])
    with pytest.warns(UserWarning, match="events is NaN"):
        rpnn.solve(lambda t, y: [-1], (0, 9), [1], events=root)


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y: y[0] < 0.5,
        lambda t, y: bool(y[0] > 0.5),
        lambda t, y: float(y[0] < 0.5),
        lambda t, y: max(y[0] - 0.5, 0),
    ],
)
def test_an_event_function_that_only_says_whether(function):
    sol = rpnn.solve(lambda t, y: -y, (0, 5), [1], events=event(function, terminal=True))
    assert (sol.status, *sol.t_events[0]) == pytest.approx((1, np.log(2)), rel=1e-6)
