"""`solve_ivp(method=RPNN)` finds every event that Radau finds."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rpnn
from tests.solver.routes import event


def spring(t, y, damping):
    return [y[1], -y[0] - damping * y[1]]


def events_found(method, events, end, rtol):
    options = {"args": (0.1 * np.sign(end),), "rtol": rtol, "atol": rtol / 1e3}
    return solve_ivp(spring, (0, end), [1, 0], method, events=events, **options)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("end", [100, -100])
def test_every_event_of_a_damped_spring(end, rtol):
    events = [
        lambda t, y, _: y[0],
        event(lambda t, y, _: y[0] * y[1], direction=1),
        lambda t, y, _: y[0] - 0.52,  # just under the second crest
        lambda t, y, _: np.sin(9 * t + 1),
    ]
    found = events_found(rpnn.RPNN, events, end, rtol).t_events
    expected = events_found("DOP853", events[:3], end, 1e-13).t_events
    assert len(found[0]) == 32
    for ours, theirs in zip(found, expected, strict=False):
        np.testing.assert_allclose(ours, theirs, atol=30 * rtol)
    assert len(found[3]) == 286 + (end < 0)


def test_a_count_of_events_ends_the_solve_at_the_right_one():
    result = events_found(rpnn.RPNN, event(lambda t, y, _: y[0], terminal=20), 100, 1e-3)
    zero = (19.5 * np.pi + np.arcsin(0.05)) / np.sqrt(1 - 0.05**2)
    assert (result.status, result.t[-1]) == pytest.approx((1, zero), rel=1e-4)


def test_a_subclass_and_a_solve_nested_in_f():
    class Mine(rpnn.RPNN):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, seed=3, **options)

    def fun(t, y):
        inner = rpnn.RPNN(lambda t, y: -y, 0, [1.0], 1)  # whose states the events would not fit
        return [y[1], -y[0] * inner.y[0]]

    result = solve_ivp(fun, (0, 50), [1, 0], Mine, events=lambda t, y: y[0] + 0 * y[1])
    assert len(result.t_events[0]) == 16


@pytest.mark.parametrize("breakpoints", [[10], None])
@pytest.mark.parametrize("terminal", [True, False])
def test_a_dae_that_jumps_across_an_event(breakpoints, terminal):
    def battery(t, y):
        current = 0.1 if t < 10 else 5
        return [-current / 3600, y[1] - (3 + y[0] - 0.2 * current)]

    result = solve_ivp(
        battery, (0, 20), [1, 3.98], rpnn.RPNN, mass=np.diag([1, 0]), breakpoints=breakpoints,
        events=event(lambda t, y: y[1] - 3.2, terminal=terminal), dense_output=True,
        t_eval=[5, 15],
    )  # fmt: skip
    assert (result.status, *result.t_events[0]) == pytest.approx((int(terminal), 10), rel=1e-13)
    assert result.sol(9.999)[1] == pytest.approx(3.98, abs=1e-3)
    assert result.y[1] == pytest.approx([3.98, 2.993][: 2 - terminal], abs=1e-3)


def test_an_event_function_that_only_says_whether_is_refused():
    with pytest.raises(TypeError, match="True or False"):
        solve_ivp(lambda t, y: -y, (0, 5), [1], rpnn.RPNN, events=lambda t, y: y[0] < 0.5)


def test_events_that_scipy_tolerates_are_tolerated():
    events = [lambda t, y: np.nan if t == 0 else y[0] - 0.5, lambda t, y: np.float32(y[0] - 0.25)]
    result = solve_ivp(lambda t, y: -y, (0, 5), [1], rpnn.RPNN, events=events)
    np.testing.assert_allclose(np.concatenate(result.t_events), np.log([2, 4]), rtol=1e-4)
