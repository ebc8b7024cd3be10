"""Sweep files as people type them."""

import pytest

from rpnn.cli.solve import _numbers
from rpnn.cli.sweep import sweep as sweep_command
from rpnn.errors import InputError
from rpnn.sweep.configuration import Configuration


def text(problem="rober", solvers="rpnn", tolerances="1e-6", more=""):
    return f"problems: [{problem}]\nsolvers: {solvers}\ntolerances: {tolerances}\n{more}"


def with_mu(values):
    return text(f"{{problem: van_der_pol, parameters: {{mu: {values}}}}}")


def ids(sweep):
    return [c.trial_id(seed) for c in sweep.configurations() for seed in c.seeds]


@pytest.mark.parametrize(
    ("typed", "named"),
    [
        ("[1,000, 10,000]", "1,000"),
        ("[1,000]", "1,000"),
        ("[10, 1,000,000]", "1,000,000"),
        ("[1,500, 2,500]", "1,500"),
        ("[100, 2,500]", "2,500"),
        ("[0,5, 1,5]", "0,5"),
        ("[-0,05]", "-0,05"),
        ("{log: [1, 1,000], count: 3}", "1,000"),
    ],
)
def test_a_comma_inside_a_number_is_refused(sweep_of, typed, named):
    with pytest.raises(InputError, match=f":1: the comma in '{named}'.*thousands separator"):
        sweep_of(with_mu(typed))


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("[1,10,100]", [1, 10, 100]),
        ("[500,100,200]", [500, 100, 200]),
        ("[1, 10,100]", [1, 10, 100]),
        ("[3,1, 2]", [3, 1, 2]),
        ("[01,02]", [1, 2]),
        ("[10^3, 3*10^-7, 1/4, 2×10²]", [1000, 3e-7, 0.25, 200]),
    ],
)
def test_lists_and_arithmetic(sweep_of, typed, values):
    assert [case.problem.parameters["mu"] for case in sweep_of(with_mu(typed)).cases] == values


@pytest.mark.parametrize(
    ("typed", "advice"),
    [("1-10", "a range of the form"), ("1/0", "finite"), ("2*k", "a number"), ("'5,'", "remove")],
)
def test_what_only_looks_like_arithmetic_is_refused(sweep_of, typed, advice):
    with pytest.raises(InputError, match=advice):
        sweep_of(with_mu(typed))


def test_other_spellings_give_the_same_trials(sweep_of):
    plain = text("rober, van_der_pol", "{solver: rpnn, shape_scale: 10}", "[1e-3]", "seeds: 4")
    typed = text("ROBER, Van der Pol", "{solver: RPNN, shape_scale: 10^1}", "[10^-3]", "seeds: 2^2")
    assert ids(sweep_of(typed)) == ids(sweep_of(plain))
    same_for_all = text(tolerances="{rtol: 1e-6, atol: {y1: 1e-6, others: 1e-6}}")
    assert ids(sweep_of(same_for_all)) == ids(sweep_of(text()))


def test_the_command_line_takes_arithmetic_too():
    assert _numbers("parameter", ["k3=3*10^7", "k1 = 10^-2"]) == {"k3": 3e7, "k1": 0.01}


def test_an_atol_by_state_is_stored_with_its_configuration(sweep_of):
    typed = text(tolerances="{rtol: 1e-4, atol: {y3: 1e-6, y₂: 1e-14, y1: 10^-8}}")
    (configuration,) = sweep_of(typed).configurations()
    restored = Configuration.from_json(configuration.to_json())
    assert (restored.atol, restored.atols.tolist()) == (1e-14, [1e-8, 1e-14, 1e-6])
    assert restored.config_id == configuration.config_id


@pytest.mark.parametrize(
    ("atol", "solver", "advice"),
    [
        ("{y1: 1e-8, y2: 1e-9}", "rpnn", "'y3' has no atol"),
        ("{Y1: 1e-8, others: 1e-9}", "rpnn", "no state 'Y1'; did you mean 'y1'"),
        ("{y1: 1, y2: 1, y3: 1, others: 1e-9}", "rpnn", "remove 'others'"),
        ("{y1: 0, others: 1e-9}", "rpnn", "atol.y1: expected a number above 0"),
        ("{y1: 1e-8, others: 1e-9}", "rpnn-paper", "single tolerance"),
    ],
)
def test_mistakes_in_an_atol_by_state(sweep_of, atol, solver, advice):
    with pytest.raises(InputError, match=advice):
        sweep_of(text(solvers=solver, tolerances=f"{{rtol: 1e-4, atol: {atol}}}"))


def test_a_dry_run_lists_the_axes_and_doubts_a_list_of_atols(sweep_of, tmp_path, capsys):
    problem = "{problem: rober, parameters: {k3: {log: [1e2, 1e4], count: 3}}}"
    solvers = "[{solver: rpnn, shape_scale: [1, 10]}, radau]"
    sweep = sweep_of(text(problem, solvers, "{rtol: 1e-4, atol: [1e-8, 1e-14, 1e-6]}", "seeds: 5"))
    sweep_command(sweep.path, tmp_path / "out", dry_run=True)
    *axes, counts, notice = capsys.readouterr().out.splitlines()
    assert axes == [
        "rober",
        "  k3: [100, 1000, 10000]",
        "  rpnn (shape_scale [1, 10]; seeds 0 to 4), radau",
        "    rtol 0.0001, each with atol [1e-08, 1e-14, 1e-06]",
    ]
    assert "99 trials in 27 configurations" in counts
    assert "'atol: {y1: 1e-08, y2: 1e-14, y3: 1e-06}'" in notice
    assert not sweep_of(text(tolerances="{rtol: 1e-4, atol: [1e-8, 1e-14]}")).notices
