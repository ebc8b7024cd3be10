"""A sweep's findings in sentences, which claim no more than its seeds can bear."""

import numpy as np
import pandas as pd

from rpnn.study.analysis import Analysis
from rpnn.study.intervals import binomial_interval, seeds_for_correlation, seeds_for_rate
from rpnn.study.labels import number, tolerance_label
from rpnn.study.sensitivity import MIN_SEEDS
from rpnn.study.summary import ENOUGH_SEEDS, least_robust

_MOST_SENTENCES = 8


def findings(analysis: Analysis) -> dict[str, list[str]]:
    """Plain sentences, under the question that they answer."""
    answers = {
        "Can the answers be trusted?": _reliability(analysis.summary, analysis.miss_factor),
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


def _place(row: pd.Series) -> str:
    return f"{row['case']} at {tolerance_label(row['rtol'], row['atol'])}"


def _by_method(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Group by method, or by solver where there would be too many sentences to read."""
    key = "method" if rows["method"].nunique() <= _MOST_SENTENCES else "solver"
    return list(rows.sort_values("solver", kind="stable").groupby(key, sort=False))


def _troubles(rows: pd.DataFrame) -> str:
    kinds = {"failures": "failure", "timeouts": "timeout", "misses": "silent miss"}
    plurals = {"misses": "silent misses"}
    totals = rows[list(kinds)].sum()
    return ", ".join(counted(totals[k], kinds[k], plurals.get(k)) for k in kinds if totals[k])


def _reliability(summary: pd.DataFrame, miss_factor: float) -> list[str]:
    seeded, classical = summary[summary["random"]], summary[~summary["random"]]
    sentences, clean = [], []
    for name, rows in [*_by_method(seeded), *classical.groupby("solver")]:
        if troubles := _troubles(rows):
            sentences.append(f"{name}: {troubles} in {counted(rows['trials'].sum(), 'trial')}.")
        else:
            clean.append(f"{name} ({counted(rows['trials'].sum(), 'trial')})")
    if clean:
        sentences.insert(0, f"No failure, timeout or silent miss was seen for {', '.join(clean)}.")
    if seeded["unreliable"].any():
        worst = least_robust(seeded).iloc[0]
        sentences.append(
            f"Least robust: {worst['method']} on {_place(worst)}, unreliable for "
            f"{worst['unreliable']:,} of {counted(worst['trials'], 'seed')} (95% interval "
            f"{percent(worst['unreliable_rate_low'])} to {percent(worst['unreliable_rate_high'])})."
            f" Its worst seed is {worst['worst_seed']}, trial {worst['worst_trial_id']}."
        )
    if unjudged := summary["unjudged"].sum():
        sentences.append(
            f"{counted(unjudged, 'success', 'successes')} could not be checked: the reference "
            "solution is missing or too coarse for the tolerance."
        )
    definition = f"A silent miss reports success with an error beyond {miss_factor:g} tolerances."
    return [*sentences, definition]


def _spread(summary: pd.DataFrame) -> list[str]:
    sentences = []
    for name, rows in _by_method(summary[summary["random"]]):
        known = rows.dropna(subset="spread_decades")
        if known.empty:
            sentences.append(f"{name}: unknown, for want of two seeds with a resolved error.")
            continue
        widest = known.loc[known["spread_decades"].idxmax()]
        factor = f"a factor of {_factor(known['spread_decades'].median())}"
        sentence = f"{name}: the middle 90% of errors span {factor}"
        if len(known) > 1:
            sentence += (
                f" in the median configuration, and {_factor(widest['spread_decades'])} in the "
                f"widest ({_place(widest)})"
            )
        if len(known) < len(rows):
            sentence += f"; {len(rows) - len(known):,} of {len(rows):,} have no measurable spread"
        sentences.append(f"{sentence}.")
    return sentences


def _factor(decades: float) -> str:
    return number(10 ** min(decades, 300), 3 if decades < 0.1 else 2)


def _variance(shares: pd.DataFrame) -> list[str]:
    sentences = []
    for solver, rows in shares.dropna(subset="seed").groupby("solver"):
        ends = dict.fromkeys(percent(round(end, 3)) for end in rows["seed"].agg(["min", "max"]))
        sentence = f"{solver}: the seed explains {' to '.join(ends)} of the variance of log error"
        axes = rows[["stiffness", "tolerance", "hyperparameters"]].mean()
        if axes.max() > 0.001:
            sentence += f" within a problem; the axis that explains most is {axes.idxmax()}"
        if left_out := rows["left_out"].sum():
            sentence += f" ({counted(left_out, 'trial')} without an error left out)"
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
    for name, rows in _by_method(tests):
        found = rows[rows["significant"]].reset_index()
        if found.empty:
            continue
        top = found.loc[found["rho"].abs().idxmax()]
        sentences.append(
            f"{name}: the error follows the drawn basis in {found['config_id'].nunique():,} of "
            f"{counted(rows['config_id'].nunique(), 'configuration')}, most strongly "
            f"{top['feature']} on {_place(top)} (rank correlation {top['rho']:+.2f}, interval "
            f"{top['rho_low']:+.2f} to {top['rho_high']:+.2f})."
        )
    sentences.append(f"These survive {correction}; no other method has one that does.")
    if (tests["significant"] & (tests["solver"] == "rpnn")).any():
        sentences[-1] += (
            " The fast scheme gives a seed the same basis on every problem, so its "
            "configurations do not confirm one another independently."
        )
    return sentences


def _rivals(wins: pd.DataFrame) -> list[str]:
    sentences = []
    for name, rows in _by_method(wins):
        most = rows[["more_accurate", "faster"]] > 0.5
        most = most.assign(count=1, tied=rows["undecided"] >= rows["trials"] / 2)
        tallies = most.groupby(rows["rival"]).sum().head(_MOST_SENTENCES)
        accuracy, speed = (
            ", ".join(
                f"{rival} in {tally[contest]:,} of {tally['count']:,}"
                for rival, tally in tallies.iterrows()
            )
            for contest in ("more_accurate", "faster")
        )
        tied = tallies["tied"].sum()
        sentences.append(
            f"{name}: most seeds are more accurate than {accuracy} configurations"
            + (f" ({counted(tied, 'comparison')} too close to the reference to rank)" * bool(tied))
            + f", and faster than {speed}."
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
