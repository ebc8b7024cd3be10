"""The few findings that a report opens with. They claim no more than was measured."""

import pandas as pd

from rpnn.study.labels import SWEEP, timed
from rpnn.study.report.wording import EVEN, counted, factor, listed, pace, place
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.verdicts import TASK, measurements
from rpnn.sweep.user_code import is_users

EQUAL_ERROR, TROUBLE = "Speed at equal error", "Failures and misses"
_MOST_NAMES = 3
_SAME_ERROR = 1.1  # errors within this factor of each other count as equal


def findings(analysis: Analysis) -> dict[str, list[str]]:
    """Plain sentences under their headings. A heading that has none is left out."""
    summary = analysis.summary
    found = {
        "Change between sweeps, at equal error": _changes(analysis),
        EQUAL_ERROR: _at_equal_error(analysis.speedups),
        TROUBLE: _troubles(summary) + _caveats(analysis),
        "At equal tolerance": _at_equal_tolerance(summary),
        "Effect of the seed": _spread(summary),
    }
    return {heading: sentences for heading, sentences in found.items() if sentences}


def grid_notice(analysis: Analysis) -> str:
    """What a reader must know of trials that were not judged over the whole span, if any."""
    return analysis.grid and (
        f"These trials were judged only on their grid of {analysis.grid}. An error between those "
        "times goes unseen, and a jump that comes slightly early can count as a miss. Run the "
        "sweep again with this version of rpnn to judge it over the whole span."
    )


def processor_notice(analysis: Analysis) -> str:
    """What a reader must know if the trials ran on unlike processors."""
    times = analysis.times_by_processor
    if (models := times["processor"].nunique()) < 2:
        return ""
    left_out = times.loc[~times["is_used"], "trials"].sum()
    return (
        f"These trials ran on {models} models of processor, whose times are never pooled. Each "
        f"case is timed on one model, which leaves out the times of {counted(left_out, 'trial')}. "
        "Cases that were timed on different models cannot be compared in time."
    )


def grid_caption(analysis: Analysis) -> str:
    """The same in short, for a figure or a table that may be shown without the page."""
    return analysis.grid and f"Judged only on a grid of {analysis.grid}."


def _changes(analysis: Analysis) -> list[str]:
    if SWEEP not in analysis.trials:
        return []
    seeded = analysis.changes["solver"].isin(analysis.summary.query("random")["solver"])
    # The table has the classical solvers too, but here they would bury RPNN.
    return _at_equal_error(analysis.changes[seeded | (not seeded.any())]) or [
        "The sweeps have no method and case in common. Two cases match only if their equations, "
        "parameters and grids do."
    ]


def _at_equal_error(speedups: pd.DataFrame) -> list[str]:
    sentences = []
    for _, rows in speedups[speedups["chosen"]].groupby("family", sort=False):
        speedup, ours, theirs = rows["speedup"], rows["answered"], rows["rival_answered"]
        # A bound that is close to 1 does not show that the two are close.
        even = speedup.between(1 / EVEN, EVEN)
        outcomes = {
            "is faster": speedup > EVEN,
            "is about as fast": even & ~rows["bound"],
            "is slower": speedup < 1 / EVEN,
            "has no usable answer": ~ours,
            "has a usable answer where the rival has none": ours & ~theirs,
            "cannot be compared": ours & theirs & (speedup.isna() | even & rows["bound"]),
        }
        noun = "case" if rows["case_id"].is_unique else "comparison"
        sentences.append(f"{_contest(rows)} {_tally(outcomes, noun)}.")
        ranked = rows.dropna(subset="speedup").sort_values("speedup")
        its = "Its" if len(ranked) == len(rows) else "Where times can be compared, its"
        if len(ranked) > 1:
            worst, best = (_result(ranked.iloc[end], rows) for end in (0, -1))
            sentences.append(f"{its} worst result is {worst}, and its best is {best}.")
        elif len(ranked):
            sentences.append(f"{its} result is {_result(ranked.iloc[0], rows)}.")
        if outcomes["cannot be compared"].any():
            sentences.append("Comparing the rest takes a wider range of tolerances.")
    return sentences


def _at_equal_tolerance(summary: pd.DataFrame) -> list[str]:
    classical = summary[~summary["random"]].sort_values(["time_includes_python", "time_median"])
    rivals = classical.drop_duplicates(TASK).rename(
        columns={"method": "rival", "time_includes_python": "rival_includes_python"}
    )
    rivals = rivals[[*TASK, "rival", "rival_includes_python", "time_median", "unreliable_rate"]]
    rivals = rivals.join(classical.groupby(TASK)["error_median"].min(), on=TASK)
    duels = summary[summary["random"]].merge(rivals, on=TASK, suffixes=("", "_rival"))
    sentences = []
    for _, rows in duels.groupby("family", sort=False):
        ours, theirs = rows["unreliable_rate"] < 0.5, rows["unreliable_rate_rival"] < 0.5
        time = (rows["time_median"] / rows["time_median_rival"]).where(ours & theirs)
        speed = {
            "is faster": time < 1 / EVEN,
            "is about as fast": time.between(1 / EVEN, EVEN),
            "is slower": time > EVEN,
            "fails or misses": ~ours,
            "succeeds where the rival fails or misses": ours & ~theirs,
        }
        sentences.append(f"{_contest(rows)} {_tally(speed, 'configuration')}.")
        error = rows["error_median"] / rows["error_median_rival"]
        if error.notna().any():
            smaller, larger = (error < 1 / _SAME_ERROR).sum(), (error > _SAME_ERROR).sum()
            sentences.append(
                f"Its error is smaller than that of the most accurate classical solver in "
                f"{smaller:,}, and larger in {larger:,}."
            )
    return sentences


def _contest(rows: pd.DataFrame) -> str:
    """Such as `Against cvode, rpnn`."""
    python = rows.groupby("rival", sort=False)["rival_includes_python"].any()
    rivals = [timed(str(name), marked) for name, marked in python.items()]
    if len(rivals) > _MOST_NAMES:
        rivals[_MOST_NAMES - 1 :] = [f"{len(rivals) - _MOST_NAMES + 1:,} others"]
    name = rows["method" if rows["method"].nunique() == 1 else "family"].iloc[0]
    return f"Against {listed(rivals)}, {timed(name, rows['time_includes_python'].any())}"


def _tally(outcomes: dict[str, pd.Series], noun: str) -> str:
    """Such as `is faster in 5 of 7 cases and is slower in 2`."""
    total = len(next(iter(outcomes.values())))
    parts = [f"{text} in {rows.sum():,}" for text, rows in outcomes.items() if rows.any()]
    parts[0] += f" of {counted(total, noun)}"
    return listed(parts)


def _result(row: pd.Series, among: pd.DataFrame) -> str:
    method = f" with {row['method']}" if among["method"].nunique() > 1 else ""
    return f"{pace(row)} ({row['case']}{method})"


def _troubles(summary: pd.DataFrame) -> list[str]:
    seeded, classical = summary[summary["random"]], summary[~summary["random"]]
    groups = [(f"{name} had", rows) for name, rows in seeded.groupby("family")]
    name = classical["family"].iloc[0] if classical["family"].nunique() == 1 else ""
    # Trials at harder tolerances than RPNN faced would make the classical solvers look worse.
    shared = classical[TASK].merge(seeded[TASK].drop_duplicates(), how="left", indicator=True)
    extra = (shared["_merge"] == "left_only").to_numpy() & (not seeded.empty)
    who = "the seeded solvers" if seeded["solver"].map(is_users).any() else "RPNN"
    groups += [
        (f"{name or 'The classical solvers'} had", classical[~extra]),
        (f"Where {who} did not run, {name or 'the classical solvers'} had", classical[extra]),
    ]
    return [
        f"{subject} {_kinds(rows)} in {counted(rows['trials'].sum(), 'trial')}{_where(rows)}."
        for subject, rows in groups
        if not rows.empty
    ]


def _kinds(rows: pd.DataFrame) -> str:
    failures, timeouts, misses, warned = rows[["failures", "timeouts", "misses", "warned"]].sum()
    warnings = f" ({warned:,} with a warning)" if warned else ""
    kinds = [
        (failures, counted(failures, "failure")),
        (timeouts, counted(timeouts, "timeout")),
        (misses, counted(misses, "miss", "misses") + warnings),
    ]
    return listed([text for count, text in kinds if count] or ["no failure or miss"])


def _where(rows: pd.DataFrame) -> str:
    """The one case or method that has all the trouble, if there are others that have none."""
    troubled = rows[rows["unreliable"] > 0]
    return "".join(
        f", all {word} {troubled[column].iloc[0]}"
        for column, word in (("method", "with"), ("case", "on"))
        if troubled[column].nunique() == 1 < rows[column].nunique()
    )


def _caveats(analysis: Analysis) -> list[str]:
    sentences = []
    measured = measurements(analysis.trials)
    hidden = (measured["error"] > 1) & (measured["error_in_tolerances"] <= analysis.miss_factor)
    if hidden.any():
        worst = analysis.trials.iloc[measured["error"].where(hidden).argmax()]
        sentences.append(
            f"In {counted(hidden.sum(), 'trial')} that did not miss, a state is wrong by more than "
            f"its own size, because the tolerance is too loose for it. The worst is "
            f"{worst['solver']} on {worst['problem']}."
        )
    if unjudged := analysis.summary["unjudged"].sum():
        sentences.append(
            f"{counted(unjudged, 'success', 'successes')} could not be checked, because the "
            "reference solution is missing or too coarse for the tolerance."
        )
    return sentences


def _spread(summary: pd.DataFrame) -> list[str]:
    sentences = []
    for name, rows in summary[summary["random"]].groupby("family"):
        known = rows.dropna(subset="spread_decades")
        if known.empty:
            sentences.append(
                f"For {name} it is unknown: that takes two seeds with measurable errors."
            )
            continue
        widest = known.loc[known["spread_decades"].idxmax()]
        sentence = f"Across the middle 90% of seeds, the error of {name} varies by a factor of "
        sentence += factor(known["spread_decades"].median())
        if len(known) > 1:
            sentence += (
                f" in a typical configuration, and by {factor(widest['spread_decades'])} in the "
                f"most sensitive ({place(widest)})"
            )
        sentences.append(f"{sentence}.")
        if len(known) < len(rows):
            sentences.append(
                f"It could not be measured in {len(rows) - len(known):,} of "
                f"{counted(len(rows), 'configuration')}."
            )
    return sentences
