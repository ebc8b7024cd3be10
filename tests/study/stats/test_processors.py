"""Times from unlike processors are kept apart."""

from rpnn.study.report.findings import processor_notice
from rpnn.study.report.tables import finer_tables
from rpnn.study.stats.analysis import Analysis
from tests.study.synthetic import configuration, table


def analysis_with(rival_on):
    ours = configuration(
        [1e-7] * 10, processor=["quick"] * 7 + ["slow"] * 3, time_s=[1.0] * 7 + [9.0] * 3
    )
    return Analysis(
        table(ours, configuration(1e-7, solver="cvode", processor=rival_on, time_s=3.0))
    )


def test_a_case_is_timed_on_the_model_that_ran_its_rivals_too():
    analysis = analysis_with(rival_on="slow")
    ours = analysis.summary.set_index("solver").loc["rpnn"]
    assert (ours["processor"], ours["time_median"], ours["trials"]) == ("slow", 9.0, 10)
    assert analysis.speedups["speedup"].round(6).tolist() == [round(1 / 3, 6)]
    assert analysis.win_rates["faster"].tolist() == [0.0]
    assert "times of 7 trials" in processor_notice(analysis)
    assert len(finer_tables(analysis)["processors"].rows) == 3
    assert analysis_with(rival_on="quick").win_rates["faster"].tolist() == [1.0]


def test_methods_that_share_no_processor_are_not_compared_in_time():
    analysis = analysis_with(rival_on="third")
    assert analysis.speedups["speedup"].dropna().empty
    assert analysis.speedups["rival_answered"].all()  # having no time is no failure
    assert analysis.win_rates["faster"].isna().all()
    assert analysis.win_rates["more_accurate"].notna().all()


def test_one_model_needs_no_notice():
    analysis = Analysis(configuration([1e-7] * 3, processor="only"))
    assert not processor_notice(analysis)
    assert not finer_tables(analysis)["processors"].rows
