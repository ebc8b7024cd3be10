"""What the figures draw, read back from their artists."""

import io
import json

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text

from rpnn.errors import InputError
from rpnn.study import plots, summarize
from rpnn.study.looks import solver_colour
from rpnn.sweep.trial.solvers import SOLVERS
from tests.study.synthetic import configuration, sweep, table

BROKEN_MATHTEXT = r"$\frac{$ x_1^"


def rendered_texts(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    return [text.get_text() for text in figure.findobj(Text)]


def curve(ax, solver):
    return next(line for line in ax.lines if line.get_color() == solver_colour(solver))


def test_every_figure_draws_a_name_as_it_is_typed():
    trials = sweep(problems=[BROKEN_MATHTEXT]).assign(measures='{"drift": 0.5}')
    figures = plots.standard_figures(trials)
    assert set(figures) == set(plots.__all__) - {"standard_figures", "stability_regions"}
    for name, figure in figures.items():
        named = any(BROKEN_MATHTEXT in text for text in rendered_texts(figure))
        assert named or name in ("performance_profiles", "correlation_intervals")
    assert mpl.rcParams["text.parse_math"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"errors": [1e-7]},
        {"errors": [np.nan] * 12},
        {"errors": [0.0] * 12, "uncertainty": 0.0},
        {"errors": [1e-7, 1e300]},
        {"errors": [np.nan] * 2, "status": "ok", "unresolved": True, "uncertainty": np.nan},
    ],
    ids=["one seed", "all failed", "exact", "huge", "no reference"],
)
def test_degenerate_sweeps_are_drawn_without_warnings(columns):
    axes = ({}, {"mu": 10.0}, {"shape_scale": 10.0})
    figures = plots.standard_figures(table(*(configuration(**columns, **axis) for axis in axes)))
    assert {"failure_map", "seed_distributions"} <= set(figures)
    assert all(map(rendered_texts, figures.values()))


@pytest.mark.filterwarnings("error")
def test_letters_that_cannot_be_drawn_are_spelled_out():
    figure = plots.failure_map(summarize(configuration(1e-7, problem="μ反\x1b")))
    assert r"μ\u53cd\x1b" in rendered_texts(figure)


def test_figures_with_nothing_to_show_are_left_out():
    figures = plots.standard_figures(configuration(1e-7, solver="radau"))
    assert set(figures) == {"failure_map", "work_precision"}


def test_each_solver_has_a_colour_of_its_own():
    assert len({solver_colour(name) for name in [*SOLVERS, "unknown"]}) == len(SOLVERS) + 1


def test_work_precision_draws_medians_and_seed_bands():
    errors = np.linspace(1, 101, 101)
    trials = table(
        configuration(errors * 1e-5, tol=1e-3, time_s=1.0, nfev=10),
        configuration(errors * 1e-8, tol=1e-6, time_s=2.0, nfev=30),
    )
    [ax] = plots.work_precision(summarize(trials)).axes
    np.testing.assert_allclose(curve(ax, "rpnn").get_xydata(), [[1, 51e-5], [2, 51e-8]])
    band = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(band, [6e-8, 96e-8, 6e-5, 96e-5])
    [ax] = plots.work_precision(summarize(trials), cost="nfev").axes
    assert curve(ax, "rpnn").get_xdata().tolist() == [10, 30]


def test_a_negative_axis_keeps_its_sign_and_failures_reach_the_top():
    trials = table(configuration([np.nan], mu=-1e6), configuration([1e-7], mu=-1e2))
    figure = plots.against_stiffness(summarize(trials))
    ax = figure.axes[0]
    assert (ax.get_xlabel(), ax.get_xscale()) == ("mu", "symlog")
    assert curve(ax, "rpnn").get_xydata().tolist() == [[-1e6, ax.get_ylim()[1]], [-1e2, 1e-7]]
    assert "-10⁶" in rendered_texts(figure)


def along(ax):
    return ax.get_title(), ax.get_xlabel(), curve(ax, "rpnn").get_xdata().tolist()


def case(ratio, **parameters):
    text = json.dumps(parameters)
    return configuration(1e-7, parameters=text, case_id=text, config_id=text, stiffness_ratio=ratio)


def test_an_initial_value_has_a_signed_axis_of_its_own_name():
    trials = table(*(case(5.0, v0=v0) for v0 in (2, -1, 0, 1, -2)))
    figure = plots.against_stiffness(summarize(trials))
    assert along(figure.axes[0]) == ("van_der_pol", "v0", [-2, -1, 0, 1, 2])
    assert figure.axes[0].get_xscale() == "linear"
    assert not any("stiff" in text for text in rendered_texts(figure))


@pytest.mark.parametrize("stiff", [False, True])
def test_each_of_several_parameters_has_an_axis_and_stiffness_only_if_it_changes(stiff):
    cases = (case(k if stiff else 5.0, k=k, v0=v0) for k in (1, 10, 100) for v0 in (-1, 0, 1))
    *first, by_k, by_v0 = plots.against_stiffness(summarize(table(*cases))).axes[::3]
    assert [ax.get_xlabel() for ax in first] == ["stiffness ratio"] * stiff
    assert along(by_k) == ("van_der_pol v0=0", "k", [1, 10, 100])
    assert along(by_v0) == ("van_der_pol k=10", "v0", [-1, 0, 1])


def test_captions_explain_only_the_marks_that_are_drawn():
    def captions(errors, solver, **columns):
        parts = [configuration(errors, mu=mu, **columns) for mu in (1.0, 2.0)]
        trials = table(*parts, configuration(1e-7, solver=solver))
        figures = plots.seed_distributions(trials), plots.against_stiffness(summarize(trials))
        return " ".join(" ".join(figure.get_suptitle().split()) for figure in figures)

    words = ["cross", "hollow", "top edge", "bands", "Python"]
    plain = captions([1e-7] * 3, "cvode")
    assert [word for word in words if word in plain] == []
    marked = captions([1e-12, 1e-2, np.nan], "radau", uncertainty=1e-9)
    assert [word for word in words if word in marked] == words


def test_the_failure_map_tells_failures_from_misses_and_counts_them():
    trials = table(
        configuration([np.nan], mu=1.0, tol=1e-9),
        configuration([3e-7], mu=2.0, tol=1e-9),
        configuration([1e-9] * 15 + [np.nan] * 2 + [1.0] * 3, mu=3.0, tol=1e-9),
        configuration([1e-9], mu=4.0, tol=1e-9),
    )
    [ax] = plots.failure_map(summarize(trials)).axes
    assert [text.get_text() for text in ax.texts] == ["F 1/1", "M 1/1", "F 2/20\nM 3/20"]
    failed, missed, partly_failed, fine = ax.collections[0].get_array().reshape(4, 4).tolist()
    assert len({tuple(colour[:3]) for colour in (failed, missed, fine)}) == 3
    assert partly_failed[3] < failed[3]


def test_seed_distribution_shows_misses_and_counts_failures():
    figure = plots.seed_distributions(configuration([1e-8, 1e-7, 1e-2, np.nan, np.nan]))
    [crosses] = [line for line in figure.axes[0].lines if line.get_marker() == "x"]
    assert crosses.get_xdata().tolist() == [1e-2]
    assert "2 failed, 1 missed of 5" in rendered_texts(figure)


def test_a_failure_map_too_large_to_draw_keeps_its_one_failure():
    cases = [configuration([1e-7, np.nan if mu == 41 else 1e-7], mu=mu) for mu in range(1, 91)]
    figure = plots.failure_map(summarize(table(*cases)))
    [text] = figure.axes[0].texts
    assert (text.get_text(), text.get_position()) == ("F 1/6", (0, 13))
    assert "Shows 12 of 90 cases." in plots.work_precision(summarize(table(*cases))).get_suptitle()


def test_profiles_weigh_tasks_equally_and_never_reach_failures():
    trials = table(
        configuration([1e-7] * 9 + [np.nan], mu=1.0, time_s=1.0),
        configuration([1e-7], mu=2.0, time_s=4.0),
        *(configuration(1e-7, solver="bdf", mu=mu, time_s=2.0) for mu in (1.0, 2.0, 3.0)),
        configuration(1e-7, solver="ida", mu=3.0, time_s=0.1),
    )
    figure = plots.performance_profiles(trials)
    assert "Over 2 of 3 pairs" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].texts] == ["rpnn", "bdf*"]
    ax = figure.axes[0]
    assert curve(ax, "rpnn").get_ydata()[[0, -1]] == pytest.approx([0.45, 0.95])
    assert curve(ax, "bdf").get_ydata()[[0, -1]] == pytest.approx([0.5, 1])


def test_unknown_choices_are_refused_with_the_known_ones():
    with pytest.raises(InputError, match="choose from 1e-6, 1e-3"):
        plots.seed_distributions(sweep(), rtol=1e-4)
    with pytest.raises(InputError, match="time, nfev, steps"):
        plots.work_precision(summarize(sweep()), cost="memory")
