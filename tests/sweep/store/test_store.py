import json
import shutil
from pathlib import Path

import pyarrow as pa
import pytest

from rpnn.errors import InputError
from rpnn.sweep import configuration as trials_module
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.driver import dry_run
from rpnn.sweep.rows import SCHEMA, unfinished_row
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.index import TrialIndex
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.reader import MARKER, Store, load_results
from rpnn.sweep.store.writer import open_writer

VERSION_1 = Path(__file__).with_name("format-1")


def write_sweep(folder, equation="-k*y", solver="rpnn", seeds=3, parameter="k"):
    problem = {"name": "decay", "t_span": [0, 1], "states": {"y": 1}}
    problem |= {"parameters": {parameter: 2}, "equations": {"y": equation}}
    (folder / "decay.json").write_text(json.dumps(problem))
    sweep = {"problems": ["decay.json"], "solvers": [solver], "tolerances": [1e-6], "seeds": seeds}
    (folder / "sweep.json").write_text(json.dumps(sweep))
    return folder / "sweep.json"


def store_rows(config, out, status="ok", seeds=None, **values):
    sweep = load_sweep(config)
    rows = [
        unfinished_row(configuration, seed, status, "") | {"error": 0.5} | values
        for configuration in sweep.configurations()
        for seed in (configuration.seeds if seeds is None else seeds)
    ]
    with open_writer(out) as writer:
        writer.record_plan(encode_plan(sweep))
        writer.append(pa.Table.from_pylist(rows, SCHEMA))


@pytest.fixture
def out(tmp_path):
    store_rows(write_sweep(tmp_path), tmp_path / "out")
    return tmp_path / "out"


def test_a_later_row_supersedes_and_the_order_is_the_plan(out, tmp_path):
    index = TrialIndex(Store(out))
    (config_id,) = index.update()
    revision = index.revision(config_id)
    assert index.is_complete(config_id) and not index.missing(config_id, retry=True)

    store_rows(tmp_path / "sweep.json", out, "timeout", seeds=[1])
    assert list(load_results(out)["status"]) == ["ok", "timeout", "ok"]
    assert index.update() == [config_id] and index.update() == []
    assert index.revision(config_id) != revision
    assert index.rows([config_id])["status"].to_pylist() == ["ok", "timeout", "ok"]
    assert (index.missing(config_id), index.missing(config_id, retry=True)) == ([], [1])


@pytest.mark.parametrize("change", ["equation", "option", "version"])
def test_old_rows_are_neither_reused_nor_mixed_in_nor_deleted(change, out, tmp_path, monkeypatch):
    if change == "version":
        monkeypatch.setattr(trials_module, "__version__", "99.0")
    config = write_sweep(
        tmp_path,
        equation="-k*y**2" if change == "equation" else "-k*y",
        solver={"solver": "rpnn", "neurons": 30} if change == "option" else "rpnn",
    )
    outcome = dry_run(config, out)
    assert (outcome.reused, outcome.ran, outcome.set_aside) == (0, 3, 3)
    assert "3 stored rows are from other" in outcome.describe()

    store_rows(config, out, error=0.25)
    assert list(load_results(out)["error"]) == [0.25] * 3
    history = load_results(out, history=True)
    assert list(history["current"]) == [True] * 3 + [False] * 3
    old = Configuration.from_json(Store(out).definition(history["config_id"].iloc[-1]))
    assert old.options["neurons"] == 40 and old.case.problem.fun(0, [3.0]) == [-6.0]

    monkeypatch.undo()
    assert dry_run(write_sweep(tmp_path), out).ran == 0  # going back finds them again


def test_only_the_seeds_last_asked_for_are_loaded(out, tmp_path):
    store_rows(write_sweep(tmp_path, seeds=[2, 2**62 + 1]), out, seeds=[2**62 + 1])
    assert list(load_results(out)["seed"]) == [2, 2**62 + 1]


def test_packed_columns_are_spread_without_hiding_others(tmp_path):
    config = write_sweep(tmp_path, equation="-error*y", parameter="error")
    store_rows(config, tmp_path / "out", points=99, linf=[0.125])
    trial = load_results(tmp_path / "out").iloc[0]
    assert (trial["error"], trial["param_error"]) == (0.5, 2)
    assert (trial["points"], trial["neurons"], trial["linf_y"]) == (99, 40, 0.125)
    assert trial["option_points"] == json.loads(trial["options"])["points"]


def test_a_store_without_rows_loads_as_an_empty_table(tmp_path):
    with open_writer(tmp_path / "out") as writer:
        writer.record_plan(encode_plan(load_sweep(write_sweep(tmp_path))))
    trials = load_results(tmp_path / "out")
    assert trials.empty and "error" in trials


def test_one_flipped_bit_is_noticed(out, tmp_path):
    store_rows(write_sweep(tmp_path, seeds=4), out, seeds=[3])
    path = Store(out).trials / Store(out).segments()[0]
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    path.write_bytes(content)
    with pytest.warns(UserWarning, match=f"{path.name} is damaged"):
        assert list(load_results(out)["seed"]) == [3]


def test_a_damaged_plan_is_restored_by_the_next_run(out, tmp_path):
    next(Store(out).plans.iterdir()).write_bytes(b"")
    with pytest.raises(InputError, match="Run the same `rpnn sweep`"):
        load_results(out)
    store_rows(tmp_path / "sweep.json", out, seeds=[])
    assert len(load_results(out)) == 3


def test_a_newer_format_is_refused_for_reading_and_writing(out):
    (out / MARKER).write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        load_results(out)
    with pytest.raises(InputError, match="format 2"), open_writer(out):
        pass


@pytest.mark.parametrize("name", ["report.html", "store/stock.csv"])
def test_a_foreign_folder_is_left_alone(name, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="new or empty folder"), open_writer(tmp_path):
        pass
    with pytest.raises(InputError, match="not a results folder"):
        load_results(tmp_path)
    assert set(tmp_path.rglob("*")) == before


def test_a_format_1_folder_opens_anywhere(tmp_path):
    """The folder is a record of the format: never regenerate it."""
    folder = shutil.copytree(VERSION_1, tmp_path / "moved [1] é")
    trials = load_results(folder)
    assert list(trials["solver"]) == ["rpnn", "rpnn", "radau"]
    assert list(trials["status"]) == ["ok"] * 3  # the second superseded a timeout
    assert list(trials["seed"].fillna(-1)) == [0, 1, -1]
    assert set(trials["k"]) == {2} and trials["linf_y"].between(0, 1e-5).all()
    assert set(SCHEMA.names[:14]) < set(trials)
    assert list(load_results(folder, history=True)["current"]) == [True] * 3 + [False]
    stored = Configuration.from_json(Store(folder).definition(trials["config_id"][0]))
    assert stored.case.problem.fun(0, [3.0]) == [-6.0]


def test_columns_that_came_later_are_empty_in_an_old_folder():
    trials = load_results(Path(__file__).with_name("format-1"))
    later = ["span_error", "span_unresolved", "time_includes_python", "atol_by_state"]
    assert len(trials) and trials[later].isna().all(axis=None)
