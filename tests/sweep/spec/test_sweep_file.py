import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from rpnn.cli.init import init
from rpnn.errors import InputError
from rpnn.sweep import configuration as trials
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.spec.sweep_file import load_sweep

CONFIGS = Path(__file__).parents[3] / "configs"
DECAY = "name: decay\nt_span: [0, 1]\nparameters: {k: 2}\nstates: {y: 1}\nequations: {y: -k*y}\n"
BASE = {
    "problems": "[{problem: van_der_pol, parameters: {mu: 10}}]",
    "solvers": "[rpnn]",
    "tolerances": "[1e-6]",
    "seeds": "2",
}


def text(**changes):
    return "".join(f"{key}: {value}\n" for key, value in (BASE | changes).items() if value)


def trial_ids(sweep):
    return [c.trial_id(seed) for c in sweep.configurations() for seed in c.seeds]


def test_every_list_is_an_axis_and_only_rpnn_is_seeded(sweep_of):
    sweep = sweep_of(
        text(
            problems="[{problem: van_der_pol, parameters: {mu: [1, 10, 100]}}, hires]",
            solvers="[rpnn, {solver: rpnn-paper, shape_scale: [0.1, 1], points: [10, 20]}, Radau]",
            tolerances="[1e-3, {rtol: [1e-6, 1e-8], atol: [1e-10, 1e-12]}]",
            seeds="7",
        )
    )
    assert len(sweep.cases) == 4
    assert sweep.configuration_count == len(list(sweep.configurations())) == 4 * 6 * 5
    assert sweep.trial_count == len(set(trial_ids(sweep))) == 4 * (5 * 7 + 1) * 5
    assert {c.seeds for c in sweep.configurations() if c.solver == "radau"} == {(None,)}


def test_log_ranges_hit_round_values_exactly(sweep_of):
    sweep = sweep_of(
        text(
            problems="""
  problem: prothero_robinson
  parameters: {lambda: {log: [-1, -100], count: 5}}""",
            tolerances="{log: [1e-3, 1e-10], count: 8}",
        )
    )
    values = [case.problem.parameters["lambda"] for case in sweep.cases]
    assert values == [-1, -3.16228, -10, -31.6228, -100]
    assert {c.atol for c in sweep.configurations()} == {float(f"1e-{k}") for k in range(3, 11)}


def test_the_nearest_setting_wins(sweep_of):
    sweep = sweep_of(
        text(
            problems="""
  - hires
  - problem: decay.yaml
    solvers: [rpnn, {solver: rk45, repeats: 1, timeout: 900, tolerances: 1e-2}]
    tolerances: {rtol: 1e-6, atol: suggested}
    seeds: [5, 3]
    grid: {points: 50, spacing: log}""",
            repeats="10",
            timeout="5",
            grid="300",
        ),
        decay=DECAY + "suggested: {rtol_to_atol: 1e-4}",
    )
    assert [
        (c.solver, c.atol, list(c.seeds), c.repeats, c.timeout, c.case.grid.points)
        for c in sweep.configurations()
    ] == [
        ("rpnn", 1e-6, [0, 1], 10, 5, 300),
        ("rpnn", 1e-10, [5, 3], 10, 5, 50),
        ("rk45", 1e-2, [None], 1, 900, 50),
    ]


def test_duplicates_run_once_with_all_their_seeds(sweep_of):
    sweep = sweep_of(
        text(
            problems="""
  - {problem: van_der_pol, parameters: {mu: [1, 10, 10.0]}}
  - {problem: van_der_pol, parameters: {mu: 1e1}, seeds: [1, 9, 9]}""",
            solvers="[rpnn-paper, {solver: rpnn-paper, shape_scale: 0.1, neurons: 40.0}]",
            tolerances="[1e-6, {rtol: 0.000001, atol: 1e-6}]",
        )
    )
    assert [list(c.seeds) for c in sweep.configurations()] == [[0, 1], [0, 1, 9]]
    assert (sweep.configuration_count, sweep.trial_count) == (2, 5)


@pytest.mark.parametrize(
    "change",
    [
        {"seeds": "5"},
        {"timeout": "1"},
        {"name": "other"},
        {"tolerances": "[1e-3, 0.000001]"},
        {"solvers": "[bdf, {solver: rpnn, shape_scale: 1}]"},
        {"problems": "[{problem: van_der_pol, parameters: {mu: {log: [1, 100], count: 3}}}]"},
    ],
)
def test_ids_survive_a_growing_sweep(sweep_of, change):
    assert set(trial_ids(sweep_of(text()))) <= set(trial_ids(sweep_of(text(**change))))


@pytest.mark.parametrize(
    "change",
    [
        {"problems": "[{problem: van_der_pol, parameters: {mu: 10.000001}}]"},
        {"solvers": "[rpnn-paper]"},
        {"solvers": "[{solver: rpnn, shape_scale: 2}]"},
        {"solvers": "[{solver: rpnn, max_step: 2}]"},
        {"tolerances": "{rtol: 1e-6, atol: 1e-7}"},
        {"tolerances": "{rtol: 1e-7, atol: 1e-6}"},
        {"seeds": "[2, 3]"},
        {"repeats": "3"},
        {"grid": "1002"},
        {"grid": "{spacing: log}"},
        {"dense_points": "10"},
    ],
)
def test_ids_change_with_anything_that_changes_a_row(sweep_of, change):
    assert set(trial_ids(sweep_of(text()))).isdisjoint(trial_ids(sweep_of(text(**change))))


def test_ids_follow_the_equations_and_the_version_but_not_the_file(sweep_of, monkeypatch):
    first = trial_ids(sweep_of(text(problems="a.yaml"), a=DECAY))
    assert first == trial_ids(sweep_of(text(problems="b.yaml"), b="# A comment\n" + DECAY))
    assert first != trial_ids(sweep_of(text(problems="a.yaml"), a=DECAY.replace("-k*y", "-k*y*y")))
    monkeypatch.setattr(trials, "__version__", "99")
    assert first != trial_ids(sweep_of(text(problems="a.yaml"), a=DECAY))


def test_another_process_finds_the_same_ids_without_loading_ray(sweep_of):
    sweep = sweep_of(text())
    code = (
        "import sys; from rpnn.sweep.spec.sweep_file import load_sweep;"
        "print(next(load_sweep(sys.argv[1]).configurations()).trial_id(0), 'ray' in sys.modules)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    output = subprocess.check_output([sys.executable, "-c", code, sweep.path], env=environment)
    assert output.decode().split() == [trial_ids(sweep)[0], "False"]


def test_a_configuration_travels_without_its_files(sweep_of, tmp_path):
    problems = "{problem: decay.yaml, parameters: {k: 3}, grid: {spacing: log, start: 0.01}}"
    (original,) = sweep_of(text(problems=problems, seeds="[4, 2]"), decay=DECAY).configurations()
    (tmp_path / "decay.yaml").unlink()
    for copy in (Configuration.from_json(original.to_json()), pickle.loads(pickle.dumps(original))):
        assert (copy.trial_id(4), copy.seeds) == (original.trial_id(4), (4, 2))
        assert copy.case.problem.fun(0.0, copy.case.problem.y0) == [-3]


def parameters(given):
    return {"problems": f"[{{problem: van_der_pol, parameters: {given}}}]"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": "3"}, r":5: seed: unknown key; did you mean 'seeds'"),
        ({"problems": ""}, r"'problems' is missing"),
        ({"solvers": ""}, r":1: problems\[0\]: has no solvers"),
        ({"tolerances": ""}, r":2: solvers\[0\]: has no tolerances"),
        ({"problems": "[vanderpol]"}, r":1: problems\[0\]: .*did you mean 'van_der_pol'"),
        ({"problems": "[missing.yaml]"}, r":1: problems\[0\]: .*missing.yaml"),
        ({"problems": "[{problem: hires, mu: 1}]"}, r"problems\[0\].mu: unknown key"),
        (parameters("{Mu: 1}"), r"parameters.Mu: .* no parameter 'Mu'; did you mean 'mu'"),
        (parameters("{mu: [1, big]}"), r"parameters.mu\[1\]: expected a number, but got 'big'"),
        (parameters("{mu: true}"), r"parameters.mu: expected a number"),
        (parameters("{mu: 1e999}"), r"parameters.mu: expected a finite number"),
        (parameters("{mu: 1,5}"), r":1: .*decimal point"),
        (parameters("{mu: []}"), r"parameters.mu: is an empty list"),
        (parameters("{mu: {log: [0, 6], count: 7}}"), r"mu.log: .*not exponents"),
        (parameters("{mu: {from: 1, to: 9}}"), r"mu: .*\{log: \[first, last\], count: n\}"),
        (parameters("{mu: {log: [1, 1.000001], count: 9}}"), r"mu: its values do not differ"),
        ({"solvers": "[rpnn, radua]"}, r":2: solvers\[1\]: .*did you mean 'radau'"),
        ({"solvers": "rpnn, radau"}, r":2: solvers: .*write a list as \[a, b\]"),
        ({"solvers": "[{solver: rpnn, neuron: 9}]"}, r"neuron: unknown key; .*'neurons'"),
        ({"solvers": "[{solver: bdf, neurons: 9}]"}, r"solvers\[0\].neurons: unknown key"),
        ({"solvers": "[{solver: rpnn, neurons: [40, 2.5]}]"}, r"neurons\[1\]: .*integer"),
        ({"solvers": "[{solver: rpnn, shape_scale: true}]"}, r"shape_scale: expected a number"),
        ({"solvers": "[{solver: rpnn-paper, shape_scale: [1, -1]}]"}, r"shape_scale\[1\]: .*-1"),
        ({"solvers": "[{solver: rpnn-paper, nodes: gauss}]"}, r"nodes: .*'chebyshev'"),
        ({"tolerances": "[1e-3, -1e-6]"}, r":3: tolerances\[1\]: .*between 0 and 1"),
        ({"tolerances": "[6]"}, r"tolerances\[0\]: .*between 0 and 1"),
        ({"tolerances": "{rtol: 1e-6}"}, r"tolerances: the key 'atol' is missing"),
        ({"tolerances": "{rtol: 1e-6, atol: 0}"}, r"tolerances.atol: .*above 0"),
        ({"seeds": "0"}, r":4: seeds: .*write \[0\]"),
        ({"seeds": "[1, -1]"}, r"seeds\[1\]: expected a whole number"),
        ({"seeds": "2\nseeds: 3"}, r":5: .*seeds"),
        ({"timeout": "1 min"}, r"timeout: expected a number"),
        ({"repeats": "1.5"}, r"repeats: expected a whole number"),
        ({"grid": "1"}, r"grid: expected a whole number from 2"),
        ({"grid": "{spacing: log, start: 31}"}, r"grid: start must be less than .* 30"),
        ({"problems": "transamp", "solvers": "[ida, bdf]"}, r"solvers\[1\]: .*singular.*ida"),
        ({"seeds": "1e12"}, r"1,000,000,000,000 trials, and the limit is 10,000,000"),
        (
            {
                "solvers": "{solver: bdf, max_step: &axis {log: [1e-9, 0.1], count: 10000}}",
                "tolerances": "{rtol: *axis, atol: *axis}",
            },
            r"1,000,000,000,000 trials",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place(sweep_of, change, message):
    with pytest.raises(InputError, match=r"sweep\.yaml.*" + message):
        sweep_of(text(**change))


def test_a_mistake_in_a_problem_file_names_that_file(sweep_of):
    with pytest.raises(InputError, match=r"decay\.yaml:5: .*kk"):
        sweep_of(text(problems="decay.yaml"), decay=DECAY.replace("-k*y", "-kk*y"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_sweep(sweep_of, encoding):
    clean = sweep_of(text())
    clean.path.write_text(text(tolerances="[1.0D-6]"), encoding, newline="\r\n")
    assert trial_ids(load_sweep(clean.path)) == trial_ids(clean)


def test_the_ready_sweeps_cover_what_they_promise():
    quickstart = load_sweep(CONFIGS / "quickstart.yaml")
    assert (len(quickstart.cases), quickstart.trial_count) == (7, 7 * (4 * (20 + 2) + 6))
    stiffness = load_sweep(CONFIGS / "stiffness.yaml")
    mus = [c.problem.parameters["mu"] for c in stiffness.cases if "mu" in c.problem.parameters]
    assert (min(mus), max(mus)) == (1, 1e6)
    assert stiffness.trial_count > 500_000


def test_init_writes_a_working_sweep_and_never_overwrites(tmp_path):
    init(tmp_path / "new")
    assert load_sweep(tmp_path / "new" / "sweep.yaml").trial_count == 3 * 4 * 12
    (tmp_path / "problem.yaml").write_text("mine")
    with pytest.raises(InputError, match=r"problem\.yaml would be overwritten"):
        init(tmp_path)
    assert (tmp_path / "problem.yaml").read_text() == "mine"
    assert not (tmp_path / "sweep.yaml").exists()
