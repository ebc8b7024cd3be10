"""A problem file's own events, against exact answers and by every solver."""

import pickle
import re

import numpy as np
import pytest

from rpnn.errors import InputError
from rpnn.sweep.configuration import Case, Configuration
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial
from rpnn.sweep.trial.solvers import SOLVERS

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
BALL = {
    "states": {"h": 5, "v": 0},
    "equations": {"h": "v", "v": -10},
    "events": {"bounce": {"when": "h < 0", "set": {"v": "-v/2"}}},
}


@pytest.fixture(scope="module")
def clock(load):
    """x is the time, and events write on a and b."""

    def clock(*events, t_span=(0, 1), **options):
        keys = {"states": {"x": t_span[0], "a": 0, "b": 0}, "equations": {"x": 1, "a": 0, "b": 0}}
        problem = load(t_span=t_span, events=dict(zip("pqrs", events, strict=False)), **keys)
        return problem.solve(**options)

    return clock


@pytest.mark.parametrize("scheme", ["fast", "paper"])
def test_a_ball_bounces_at_the_exact_times(load, scheme):
    sol = pickle.loads(pickle.dumps(load(t_span=[0, 2.8], **BALL).solve(scheme=scheme, atol=1e-8)))
    assert sol.t_events[0] == pytest.approx([1, 2, 2.5, 2.75], abs=1e-7)
    assert sol.y_events[0][:, 1] == pytest.approx([-10, -5, -2.5, -1.25], abs=1e-6)
    assert sol([0.5, 1.5])[0] == pytest.approx([3.75, 1.25], abs=1e-7)


def test_a_ball_at_rest_is_a_failure_and_does_not_fall_through(load):
    sol = load(t_span=[0, 5], **BALL).solve()
    assert (sol.cause, sol.t[-1]) == ("endless_events", pytest.approx(3))
    allowed = {"bounce": BALL["events"]["bounce"] | {"may_accumulate": True}}
    with pytest.warns(UserWarning, match="ever more quickly"):
        assert load(t_span=[0, 5], **BALL | {"events": allowed}).solve().success


def test_doses_at_times_include_both_ends(load):
    dose = {"at": [0, "gap", "2*gap"], "set": {"y": "y + 1"}}
    keys = {"parameters": {"gap": 0.3}, "states": {"y": 0}, "equations": {"y": "-y"}}
    sol = load(t_span=[0, "2*gap"], events={"dose": dose}, **keys).solve(
        **TIGHT, t_eval=[0, 0.3, 0.6]
    )
    assert sol.t_events[0].tolist() == [0, 0.3, 0.6]
    assert sol.y[0] == pytest.approx(np.cumsum(np.exp([0, -0.3, -0.6])), rel=1e-9)


def test_a_short_periodic_condition_is_never_stepped_over(clock):
    assert (
        clock({"when": "mod(t, 10) < 1e-6", "set": {"a": "a + 1"}}, t_span=(0, 995)).y[1, -1] == 99
    )


@pytest.mark.parametrize("depth", [1e-2, 1e-5, 1e-8])
def test_a_level_that_barely_dips_across_zero_is_found(load, depth):
    events = {"top": {"when": f"y > 1 - {depth}"}}
    problem = load(
        t_span=[0, 30], states={"y": 0, "v": 1}, equations={"y": "v", "v": "-y"}, events=events
    )
    expected = np.arcsin(1 - depth) + 2 * np.pi * np.arange(5)
    assert problem.solve(**TIGHT).t_events[0] == pytest.approx(expected, abs=1e-5)


def test_an_event_that_sets_nothing_leaves_the_solution_right(load):
    sol = load(equations={"y": "-y"}, events={"half": {"when": "y == 0.5"}}).solve(**TIGHT)
    assert sol.t_events[0] == pytest.approx([np.log(2)], rel=1e-9)
    t = np.linspace(0, 1, 500)
    assert sol(t)[0] == pytest.approx(np.exp(-t), rel=1e-9)


def test_a_stop_comes_before_a_blow_up_and_after_pythons_events(load):
    events = {"big": {"when": "y >= 10", "stop": True}}
    sol = load(t_span=[0, 2], equations={"y": "y^2"}, events=events).solve(
        **TIGHT, events=lambda t, y: y[0] - 2, verify=True
    )
    assert (sol.status, sol.cause, sol.y[0, -1]) == (1, "event", pytest.approx(10))
    assert np.concatenate(sol.t_events) == pytest.approx([0.5, 0.9], rel=1e-9)


def test_strict_and_loose_comparisons_differ_at_the_instant(clock):
    sol = clock({"when": "t >= 0.5", "set": {"a": 1}}, {"when": "t > 0.5", "set": {"b": 1}})
    assert sol([0.5, 0.5 + 1e-15])[1:].tolist() == [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("events", "a"),
    [
        ([{"when": "x < 2", "set": {"a": 1}}], 0),
        ([{"when": "x < 2", "set": {"a": 1}, "at_start": True}], 1),
        ([{"when": "x > 0.2", "delay": 0.3, "set": {"a": "x"}}], 0.2),
        ([{"when": "x > 0.2", "delay": 0.3, "set": {"a": "x"}, "values_at": "execution"}], 0.5),
        ([{"when": "0.2 < x < 0.4", "delay": 0.3, "set": {"a": 1}}], 1),
        ([{"when": "0.2 < x < 0.4", "delay": 0.3, "set": {"a": 1}, "persistent": False}], 0),
        (
            [
                {"at": 0.5, "priority": 1, "set": {"a": 1}},
                {"at": 0.5, "priority": 2, "set": {"a": 2}},
            ],
            1,
        ),
        ([{"at": 0.5, "set": {"b": 3}}, {"when": "b > 2", "set": {"a": "t"}}], 0.5),
        (
            [{"when": "floor(10*x) != a", "set": {"a": "floor(10*x)"}}, {"at": 0.95, "stop": True}],
            9,
        ),
    ],
)
def test_delays_priorities_and_cascades(clock, events, a):
    assert clock(*events).y[1, -1] == pytest.approx(a)


def test_a_span_may_run_backward(clock):
    sol = clock({"when": "x < 0.6", "delay": 0.1, "set": {"a": 1}}, t_span=(1, 0))
    assert sol.t_events[0] == pytest.approx([0.5])


def test_bad_events_fail_with_their_cause(clock):
    assert clock({"at": 0.5, "set": {"a": "1/b"}}).cause == "bad_event"
    assert clock({"at": 0.5, "delay": -1}).cause == "bad_event"
    flips = ({"when": f"x > 0.5 and a == {k}", "set": {"a": 1 - k}} for k in (0, 1))
    assert clock(*flips).cause == "endless_events"


SAWTOOTH = {
    "t_span": [0, 3],
    "states": {"y": 1, "z": 1},
    "equations": {"y": "-y", "z": "-2*y^2"},
    "events": {
        "reset": {"when": "z < 0.25", "set": {"y": 1, "z": 1}},
        "halt": {"when": "t > 2 and y < 0.75", "stop": True},
    },
}
AS_DAE = {"equations": {"y": "-y", "z": "y^2 - z"}, "mass": {"z": 0}}


@pytest.mark.parametrize("is_dae", [False, True])
def test_the_reference_and_every_solver_follow_the_same_events(load, is_dae, tmp_path):
    events = {"events": SAWTOOTH["events"] | {"reset": {"when": "z < 0.25", "set": {"y": 1}}}}
    case = Case(load(**SAWTOOTH | (AS_DAE | events if is_dae else {})))
    reference, t = reference_for(case, tmp_path), np.linspace(0, 3, 41)
    expected = np.where(t < 2, np.exp(-(t % np.log(2))), np.exp(-(2 % np.log(2))))
    assert reference(t) == pytest.approx(np.array([expected, expected**2]), rel=1e-8)
    assert reference.span_uncertainty < 1e-8
    for name, solver in SOLVERS.items():
        if solver.solves_daes or not is_dae:
            row = run_trial(Configuration(case, name, {}, 1e-7, 1e-7), 0, reference)
            assert row["status"] == "ok" and row["span_error_in_tolerances"] < 100, row


def test_events_are_part_of_what_a_problem_is(load):
    variants = [{"when": "y < 0.5"}, {"when": "y < 0.4"}, {"when": "y < 0.5", "stop": True}]
    problems = [load(equations={"y": "-y"}, events={"e": each}) for each in variants]
    assert len({problem.fingerprint for problem in [*problems, load(equations={"y": "-y"})]}) == 4


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"when": "y - 1"}, "events.e.when: must be a condition"),
        ({"set": {"y": 1}}, "needs either 'when: CONDITION' or 'at: [TIMES]'"),
        ({"at": "y"}, "neither t nor states"),
        ({"at": 1, "set": {"k": 1}}, "events.e.set.k: is no state"),
        ({"at": 1, "stops": True}, "did you mean 'stop'?"),
    ],
)
def test_mistakes_name_their_place(load, event, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(parameters={"k": 1}, equations={"y": "-y"}, events={"e": event})
