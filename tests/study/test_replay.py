"""Replays come from the results folder alone, and give the stored numbers."""

from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from rpnn import load_results
from rpnn.cli.app import app
from rpnn.errors import InputError
from rpnn.study.labels import tolerance_of
from rpnn.study.plots.trial import plot_replay
from rpnn.study.replay import find_trial, replay
from tests.study.sweeps import store_sweep


def last_trial(folder, solver, status="ok"):
    trials = load_results(folder)
    return trials[(trials["solver"] == solver) & (trials["status"] == status)].iloc[-1]


def run(*arguments):
    return CliRunner().invoke(app, ["replay", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("solver", "status"), [("rpnn", "ok"), ("cvode", "ok"), ("rpnn", "failed"), ("bdf", "failed")]
)
def test_the_command_reproduces_and_plots_any_trial(stored, solver, status):
    trial_id = last_trial(stored, solver, status)["trial_id"]
    output = run(stored, trial_id[:8])
    assert f"replayed  {status}" in output
    assert "agrees with the stored trial exactly" in output
    assert (stored / "replays" / f"{trial_id}.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_shows_this_trials_solution_error_and_steps(stored):
    row = last_trial(stored, "radau")
    axes = plot_replay(replay(find_trial(stored, row["trial_id"]))).axes
    (t, y), (_, error), (edges, sizes) = (ax.lines[0].get_data() for ax in axes)
    np.testing.assert_allclose(error, np.abs(y - np.cos(t)), atol=1e-14)
    assert row["error"] <= error.max() < 2 * row["error"]
    assert len(edges) == row["steps"] + 1
    assert sizes[:-1].sum() == pytest.approx(1)


def test_spikes_that_the_grid_steps_over_are_drawn_and_set_the_scale(jumps):
    trials = load_results(jumps).query("solver == 'cvode' and rtol == 1e-6 and grid_points == 1001")
    result = replay(find_trial(jumps, trials["trial_id"].item()))
    peak = result.reference.peaks[1]
    assert peak > 1000 > 100 * result.reference.scale[1]
    solution_ax, error_ax, _ = plot_replay(result).axes
    *_, solved, _, expected = solution_ax.lines
    t = expected.get_xdata()
    assert np.abs(result.reference(t)[1]).max() == pytest.approx(peak, rel=0.01)
    assert np.abs(solved.get_ydata()).max() == pytest.approx(1, rel=0.01)
    difference, error = (line.get_ydata() for line in error_ax.lines[:2])
    assert (
        error[0] == trials["span_error"].item() < 0.01 < max(difference) < 2.1
    )  # from peak to trough


def test_a_trial_with_atol_by_state_is_replayed_with_it(tmp_path):
    text = "problems: [rober]\nsolvers: [rpnn]\nseeds: 1\n"
    text += "tolerances: [{rtol: 1e-4, atol: {y2: 1e-14, others: 1e-2}}]\n"
    (tmp_path / "sweep.yaml").write_text(text)
    folder = store_sweep(tmp_path / "sweep.yaml", tmp_path / "results")
    row = last_trial(folder, "rpnn")
    result = replay(find_trial(folder, row["trial_id"]))
    assert result.errors["span_error_in_tolerances"] == row["span_error_in_tolerances"]
    assert tolerance_of(row) == "rtol 1e-4, atol others=0.01 y2=1e-14"


def test_another_seed_is_not_taken_for_a_reproduction(stored):
    trial = find_trial(stored, last_trial(stored, "rpnn")["trial_id"])
    row = trial.row.copy()
    row["seed"] += 1
    assert not replay(replace(trial, row=row)).reproduced


def test_a_step_limit_shows_the_start_of_a_trial(stored):
    trial = find_trial(stored, last_trial(stored, "rpnn", "failed")["trial_id"])
    assert 1 < len(replay(trial, max_steps=3).attempt.edges) <= 4 < trial.row["steps"]
    with pytest.raises(InputError, match="applies to RPNN"):
        replay(find_trial(stored, last_trial(stored, "radau")["trial_id"]), max_steps=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nope"], "holds no trial 'nope'"),
        ([""], "type more"),
        (["a", "--plot", "x.doc"], "end in"),
    ],
)
def test_mistakes_are_named(stored, arguments, message):
    with pytest.raises(InputError, match=message):
        run(stored, *arguments)
