"""A sweep's findings in sentences, which claim no more than its seeds can bear."""

import numpy as np
import pandas as pd

from rpnn.study.labels import number, tolerance_label
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.intervals import binomial_interval, seeds_for_correlation, seeds_for_rate
from rpnn.study.stats.sensitivity import MIN_SEEDS
from rpnn.study.stats.summary import ENOUGH_SEEDS, least_robust


def findings(analysis: Analysis) -> dict[str, list[str]]:
    """Plain sentences, under the question that they answer."""
    answers = {
        "Can the answers be trusted?": _reliability(analysis.summary) + _caveats(analysis),
        "How much does the seed matter?": _spread(analysis.summary),
        "What drives the error?": _variance(analysis.variance_shares) + _drivers(analysis),
        "How does RPNN compare at equal tolerance?": _rivals(analysis.win_rates),
        "Are there enough seeds?": _seed_count(analysis),
    }
    return {question: sentences for question, sentences in answers.items() if sentences}


def percent(share: float) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    if 0.995 <= share < 1:
        return ">99%"
    return f"{number(100 * share, 2)}%" if share < 0.1 else f"{share:.0%}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def factor(decades: float) -> str:
    return number(10 ** min(decades, 300), 3 if decades < 0.1 else 2)


def _place(row: pd.Series) -> str:
    return f"{row['method']} on {row['case']} at {tolerance_label(row['rtol'], row['atol'])}"


def _troubles(rows: pd.DataFrame) -> str:
    failures, timeouts, misses, warned = rows[["failures", "timeouts", "misses", "warned"]].sum()
    warnings = f" ({warned:,} with a warning)" if warned else ""
    kinds = [
        (failures, counted(failures, "failure")),
        (timeouts, counted(timeouts, "timeout")),
        (misses, counted(misses, "silent miss", "silent misses") + warnings),
    ]
    return ", ".join(text for count, text in kinds if count) or "no failure, timeout or silent miss"


def _where(rows: pd.DataFrame) -> str:
    """The one case or method that has all the trouble, if there are others that have none."""
    troubled = rows[rows["unreliable"] > 0]
    return "".join(
        f", all {word} {troubled[column].iloc[0]}"
        for column, word in (("method", "with"), ("case", "on"))
        if troubled[column].nunique() == 1 < rows[column].nunique()
    )


def _reliability(summary: pd.DataFrame) -> list[str]:
    seeded, classical = summary[summary["random"]], summary[~summary["random"]]
    groups = [*seeded.groupby("solver"), ("Reference solvers", classical)]
    sentences = [
        f"{name}: {_troubles(rows)} in {counted(rows['trials'].sum(), 'trial')}{_where(rows)}."
        for name, rows in groups
        if not rows.empty
    ]
    if seeded["unreliable"].any():
        worst = least_robust(seeded).iloc[0]
        sentences.append(
            f"Least robust: {_place(worst)}, unreliable for "
            f"{worst['unreliable']:,} of {counted(worst['trials'], 'seed')} (95% interval "
            f"{percent(worst['unreliable_rate_low'])} to {percent(worst['unreliable_rate_high'])})."
            f" Its worst seed is {worst['worst_seed']}, trial {worst['worst_trial_id']}."
        )
    return sentences


def _caveats(analysis: Analysis) -> list[str]:
    trials, bound = analysis.trials, analysis.miss_factor
    sentences = [f"A silent miss reports success with an error beyond {bound:g} tolerances."]
    swamped = trials[(trials["error"] > 1) & (trials["error_in_tolerances"] <= bound)]
    if not swamped.empty:
        worst = swamped.sort_values("error").iloc[-1]
        sentences.append(
            f"In {counted(len(swamped), 'trial')} within that bound, a state's error exceeds the "
            f"state itself, because the tolerance is loose for its size. The worst is "
            f"{worst['solver']} on {worst['problem']}, trial {worst['trial_id']}."
        )
    if unjudged := analysis.summary["unjudged"].sum():
        sentences.append(
            f"{counted(unjudged, 'success', 'successes')} could not be checked: the reference "
            "solution is missing or too coarse for the tolerance."
        )
    return sentences


def _spread(summary: pd.DataFrame) -> list[str]:
    sentences = []
    for name, rows in summary[summary["random"]].groupby("solver"):
        known = rows.dropna(subset="spread_decades")
        if known.empty:
            sentences.append(f"{name}: unknown, for want of two seeds with a resolved error.")
            continue
        widest = known.loc[known["spread_decades"].idxmax()]
        typical = factor(known["spread_decades"].median())
        sentence = f"{name}: the middle 90% of a configuration's errors span a factor of {typical}"
        if len(known) > 1:
            sentence += (
                f" in the median, and {factor(widest['spread_decades'])} at the widest "
                f"({_place(widest)})"
            )
        if len(known) < len(rows):
            sentence += f"; {len(rows) - len(known):,} of {len(rows):,} have no measurable spread"
        sentences.append(f"{sentence}.")
    return sentences


def _variance(shares: pd.DataFrame) -> list[str]:
    sentences = []
    for solver, rows in shares.dropna(subset="seed").groupby("solver"):
        ends = dict.fromkeys(percent(round(end, 3)) for end in rows["seed"].agg(["min", "max"]))
        sentence = f"{solver}: the seed explains {' to '.join(ends)} of the variance of log error"
        axes = rows[["stiffness", "tolerance", "hyperparameters"]].mean()
        if axes.max() > 0.001:
            sentence += f" within a problem; the axis that explains most is {axes.idxmax()}"
        if left_out := rows["left_out"].sum():
            sentence += f" ({counted(left_out, 'failed or unresolved trial')} left out)"
        sentences.append(f"{sentence}.")
    return sentences


def _drivers(analysis: Analysis) -> list[str]:
    tests = analysis.correlations
    if not analysis.summary["random"].any():
        return []
    if tests.empty:
        return [f"Correlations with the drawn basis need {MIN_SEEDS} seeds with resolved errors."]
    correction = f"Holm's correction for {counted(len(tests), 'test')}"
    if not tests["significant"].any():
        return [f"No correlation of the error with the drawn basis survives {correction}."]
    sentences = []
    for name, rows in tests.groupby("solver"):
        found = rows[rows["significant"]].reset_index()
        if found.empty:
            continue
        top = found.loc[found["rho"].abs().idxmax()]
        sentences.append(
            f"{name}: the error follows the drawn basis in {found['config_id'].nunique():,} of "
            f"{counted(rows['config_id'].nunique(), 'configuration')}, most strongly "
            f"{top['feature']} for {_place(top)} (rank correlation {top['rho']:+.2f}, interval "
            f"{top['rho_low']:+.2f} to {top['rho_high']:+.2f})."
        )
    sentences.append(f"Only correlations that survive {correction} are counted.")
    if (tests["significant"] & (tests["solver"] == "rpnn")).any():
        sentences[-1] += (
            " The fast scheme gives a seed the same basis on every problem, so its "
            "configurations do not confirm one another independently."
        )
    return sentences


def _rivals(wins: pd.DataFrame) -> list[str]:
    sentences = []
    for name, rows in wins.groupby("solver"):
        accurate, fast = (rows[["more_accurate", "faster"]] > 0.5).sum()
        sentence = (
            f"{name}: of {counted(len(rows), 'comparison')} with a reference solver, most seeds "
            f"are more accurate in {accurate:,} and faster in {fast:,}"
        )
        if tied := (rows["undecided"] >= rows["trials"] / 2).sum():
            sentence += f"; in {tied:,} both errors are too small to rank"
        sentences.append(f"{sentence}.")
    if (wins["solver"] == "rpnn").any():
        sentences.append(
            "Times include a call through Python for each evaluation by a reference solver, "
            "which the fast scheme avoids on compiled problems."
        )
    return sentences


def _seed_count(analysis: Analysis) -> list[str]:
    seeded = analysis.summary[analysis.summary["random"]]
    if seeded.empty:
        return []
    fewest = seeded["trials"].min()
    bound = percent(float(binomial_interval(0, fewest)[1]))
    sentences = [
        f"With {counted(fewest, 'seed')}, the fewest here, a configuration that never failed may "
        f"still fail {bound} of the time. Showing less than 1% takes {seeds_for_rate(0.01)} seeds."
    ]
    if short := seeded["too_few_seeds"].sum():
        sentences.append(
            f"Too few seeds in {short:,} of {counted(len(seeded), 'configuration')}: bounding the "
            f"5% and 95% quantiles takes {ENOUGH_SEEDS}."
        )
    if np.isfinite(needed := seeded["seeds_for_median"].max()):
        sentences.append(
            f"To know the median error within a factor of two, the widest spread here takes "
            f"about {needed:,.0f} seeds."
        )
    if tests := len(analysis.correlations):
        sentences.append(
            f"Finding a rank correlation of 0.5 among {counted(tests, 'test')} takes about "
            f"{seeds_for_correlation(0.5, tests)} seeds, and one of 0.3 about "
            f"{seeds_for_correlation(0.3, tests)}."
        )
    return sentences
