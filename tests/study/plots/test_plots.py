"""What the figures draw, read back from their artists."""

import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text

from rpnn.errors import InputError
from rpnn.study import plots, summarize
from rpnn.study.plots.style import solver_colour
from rpnn.sweep.trial.solvers import SOLVERS
from tests.study.synthetic import configuration, sweep, table

BROKEN_MATHTEXT = r"$\frac{$ x_1^"


def rendered_texts(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    return [text.get_text() for text in figure.findobj(Text)]


def curve(ax, solver):
    return next(line for line in ax.lines if line.get_color() == solver_colour(solver))


def test_every_figure_draws_a_name_as_it_is_typed():
    figures = plots.standard_figures(sweep(problems=[BROKEN_MATHTEXT]))
    assert set(figures) == set(plots.__all__) - {"standard_figures"}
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


def test_stiffness_axis_is_the_size_of_the_parameter_and_failures_reach_the_top():
    trials = table(configuration([np.nan], mu=-1e6), configuration([1e-7], mu=-1e2))
    ax = plots.against_stiffness(summarize(trials)).axes[0]
    assert ax.get_xlabel() == "|mu|"
    assert curve(ax, "rpnn").get_xydata().tolist() == [[1e2, 1e-7], [1e6, ax.get_ylim()[1]]]


def test_seed_distribution_shows_misses_and_counts_failures():
    figure = plots.seed_distributions(configuration([1e-8, 1e-7, 1e-2, np.nan, np.nan]))
    [crosses] = [line for line in figure.axes[0].lines if line.get_marker() == "x"]
    assert crosses.get_xdata().tolist() == [1e-2]
    assert "2 failed, 1 missed of 5" in rendered_texts(figure)


def test_a_failure_map_too_large_to_draw_keeps_its_one_failure():
    cases = [configuration([1e-7, np.nan if mu == 41 else 1e-7], mu=mu) for mu in range(1, 91)]
    figure = plots.failure_map(summarize(table(*cases)))
    rates = figure.axes[0].collections[0].get_array().ravel()
    assert rates.tolist() == [0] * 13 + [0.5] + [0] * 16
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
    assert [text.get_text() for text in figure.legends[0].texts] == ["rpnn", "bdf"]
    ax = figure.axes[0]
    assert curve(ax, "rpnn").get_ydata()[[0, -1]] == pytest.approx([0.45, 0.95])
    assert curve(ax, "bdf").get_ydata()[[0, -1]] == pytest.approx([0.5, 1])


def test_unknown_choices_are_refused_with_the_known_ones():
    with pytest.raises(InputError, match="choose from 1e-6, 1e-3"):
        plots.seed_distributions(sweep(), rtol=1e-4)
    with pytest.raises(InputError, match="time, nfev, steps"):
        plots.work_precision(summarize(sweep()), cost="memory")
