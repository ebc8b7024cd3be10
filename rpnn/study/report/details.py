"""The finer statistics of a report, in sentences."""

import numpy as np
import pandas as pd

from rpnn.study.report.wording import counted, percent, place
from rpnn.study.stats.analysis import Analysis
from rpnn.study.stats.intervals import binomial_interval, seeds_for_correlation, seeds_for_rate
from rpnn.study.stats.sensitivity import MIN_SEEDS, NEGLIGIBLE_SHARE, SOURCES
from rpnn.study.stats.summary import ENOUGH_SEEDS, least_robust


def details(analysis: Analysis) -> dict[str, list[str]]:
    """Sentences under the question that they answer. All of them concern the seeds."""
    seeded = analysis.summary[analysis.summary["random"]]
    if seeded.empty:
        return {}
    answers = {
        "Which configuration is the least robust?": _least_robust(seeded),
        "What drives the error?": _variance(analysis.variance_shares) + _drivers(analysis),
        "Are there enough seeds?": _seed_count(seeded, len(analysis.correlations)),
    }
    return {question: sentences for question, sentences in answers.items() if sentences}


def _least_robust(seeded: pd.DataFrame) -> list[str]:
    worst = least_robust(seeded).iloc[0]
    if not worst["unreliable"]:
        return []
    return [
        f"{place(worst)} failed or missed for {worst['unreliable']:,} of "
        f"{counted(worst['trials'], 'seed')} (95% interval {percent(worst['unreliable_rate_low'])} "
        f"to {percent(worst['unreliable_rate_high'])}). Its worst seed is {worst['worst_seed']}, "
        f"in trial {worst['worst_trial_id']}."
    ]


def _variance(shares: pd.DataFrame) -> list[str]:
    sentences = []
    for solver, rows in shares.dropna(subset="seed").groupby("solver"):
        ends = dict.fromkeys(percent(round(end, 3)) for end in rows["seed"].agg(["min", "max"]))
        sentence = (
            f"For {solver}, the seed explains {' to '.join(ends)} of the variance of log error "
            "within a problem."
        )
        axes = rows[["stiffness", "tolerance", "hyperparameters"]].mean()
        if axes.max() > NEGLIGIBLE_SHARE:
            sentence += f" Of the sweep's axes, most comes from the {SOURCES[str(axes.idxmax())]}."
        if left_out := rows["left_out"].sum():
            sentence += f" This leaves out {counted(left_out, 'trial')} with no measurable error."
        sentences.append(sentence)
    return sentences


def _drivers(analysis: Analysis) -> list[str]:
    tests = analysis.correlations
    if tests.empty:
        return [f"Correlating the error with the basis takes {MIN_SEEDS} measurable errors."]
    correction = f"Holm's correction for {counted(len(tests), 'test')}"
    if not tests["significant"].any():
        return [f"No correlation of the error with the random basis survives {correction}."]
    sentences = []
    for name, rows in tests.groupby("family"):
        found = rows[rows["significant"]].reset_index()
        if found.empty:
            continue
        top = found.loc[found["rho"].abs().idxmax()]
        sentences.append(
            f"The error of {name} is correlated with its random basis in "
            f"{found['config_id'].nunique():,} of "
            f"{counted(rows['config_id'].nunique(), 'configuration')}. The strongest correlation "
            f"is with {top['feature']}, for {place(top)} (rank correlation {top['rho']:+.2f}, "
            f"interval {top['rho_low']:+.2f} to {top['rho_high']:+.2f})."
        )
    sentences.append(f"Only correlations that survive {correction} are counted.")
    if (tests["significant"] & (tests["solver"] == "rpnn")).any():
        sentences[-1] += (
            " The fast scheme gives a seed the same basis on every problem, so its "
            "configurations do not confirm one another independently."
        )
    return sentences


def _seed_count(seeded: pd.DataFrame, tests: int) -> list[str]:
    fewest = seeded["trials"].min()
    bound = percent(float(binomial_interval(0, fewest)[1]))
    sentences = [
        f"With {counted(fewest, 'seed')}, the fewest here, a configuration that never failed may "
        f"still fail {bound} of the time. Showing less than 1% takes {seeds_for_rate(0.01)} seeds."
    ]
    if short := seeded["too_few_seeds"].sum():
        sentences.append(
            f"There are too few seeds in {short:,} of {counted(len(seeded), 'configuration')} to "
            f"bound the 5% and 95% quantiles. That takes {ENOUGH_SEEDS}."
        )
    if np.isfinite(needed := seeded["seeds_for_median"].max()):
        sentences.append(
            f"Knowing every median error to within a factor of two takes about {needed:,.0f} seeds."
        )
    if tests:
        sentences.append(
            f"Finding a rank correlation of 0.5 among {counted(tests, 'test')} takes about "
            f"{seeds_for_correlation(0.5, tests)} seeds, and one of 0.3 takes about "
            f"{seeds_for_correlation(0.3, tests)}."
        )
    return sentences
