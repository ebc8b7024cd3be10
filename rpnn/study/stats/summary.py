"""Statistics over the seeds of each configuration."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rpnn.study.labels import SWEEP
from rpnn.study.stats.intervals import (
    SortedSamples,
    binomial_interval,
    seeds_for_median,
    seeds_for_rate,
)
from rpnn.study.stats.verdicts import MISS_FACTOR, configurations, floats, judge
from rpnn.sweep.store.frame import measure_columns

QUANTILES = {"median": 0.5, "q05": 0.05, "q95": 0.95}
ENOUGH_SEEDS = seeds_for_rate(0.05)  # fewer cannot bound the 5% and 95% quantiles
WORST_SEEDS = 3
MEASURE = "measure_{name}_{statistic}"

Columns = dict[str, np.ndarray]


def summarize(trials: pd.DataFrame, *, miss_factor: float = MISS_FACTOR) -> pd.DataFrame:
    """One row per configuration: rates, quantiles of error and time, spread and worst seeds.

    A miss is a success whose error exceeds `miss_factor` tolerances. A trial without an answer
    counts as infinitely wrong and slow. Columns that end in `_low` and `_high` are 95% intervals.
    They are NaN where there are too few seeds, and for solvers that take no seed. A user's measure
    has `measure_NAME_median`, `_q05` and `_q95`, over the seeds that gave it a value.
    """
    table = configurations(trials)
    judged = judge(trials, table, miss_factor)
    config, count = judged["config"].to_numpy(), len(table)

    def samples(values: pd.Series) -> SortedSamples:
        return SortedSamples(floats(values), config, count)

    answers = samples(judged["error"].where(np.isfinite(judged["error"])))
    tolerances = samples(judged["tolerances"])
    # Without a reference solution only the failures can be ranked, and they are a biased sample.
    measured = judged["error"].notna().groupby(config).transform("all")
    columns = {
        **_rates(judged, count),
        **_quantiles("error", samples(judged["error"].where(measured))),
        **_quantiles("time", samples(judged["time"])),
        "tolerances_median": tolerances.quantile(0.5),
        "tolerances_worst": tolerances.quantile(1),
        "reference_uncertainty": samples(judged["uncertainty"]).quantile(1),
        "spread_decades": _spread(answers),
    }
    # Errors that all tie at the reference's uncertainty may differ by any factor below it.
    columns["spread_decades"][columns["unresolved"] == columns["ok"]] = np.nan
    for work in ("steps", "nfev"):
        done = pd.Series(floats(trials[work])).where(judged["ok"], np.inf)
        columns[f"{work}_median"] = samples(done).quantile(0.5)
    for name, values in measure_columns(trials).items():
        for statistic, q in QUANTILES.items():
            columns[MEASURE.format(name=name, statistic=statistic)] = samples(values).quantile(q)
    columns["seeds_for_median"] = seeds_for_median(columns["spread_decades"])
    columns["too_few_seeds"] = table["random"].to_numpy() & (columns["trials"] < ENOUGH_SEEDS)

    summary = pd.concat([table, pd.DataFrame(columns), _worst(trials, judged, count)], axis=1)
    summary.loc[~summary["random"], [c for c in columns if c.endswith(("_low", "_high"))]] = np.nan
    return summary if SWEEP in trials else summary.drop(columns=SWEEP)


def measure_names(columns: Iterable[str]) -> list[str]:
    """The user's measures, from the columns of a summary."""
    pattern = re.compile(MEASURE.format(name="(.+)", statistic="median"))
    return [found[1] for found in map(pattern.fullmatch, columns) if found]


def least_robust(summary: pd.DataFrame) -> pd.DataFrame:
    """Sort by the share of trials that failed or missed, and then by spread, worst first."""
    order = ["unreliable_rate", "spread_decades", "tolerances_worst"]
    return summary.sort_values(order, ascending=False, kind="stable")


def _rates(judged: pd.DataFrame, count: int) -> Columns:
    def total(verdict: str) -> np.ndarray:
        return np.bincount(judged["config"][judged[verdict]], minlength=count)

    trials = np.bincount(judged["config"], minlength=count)
    columns = {"trials": trials}
    columns |= {name: total(name) for name in ("ok", "unresolved", "unjudged", "warned")}
    plurals = {"failure": "failures", "timeout": "timeouts", "miss": "misses"}
    for verdict in (*plurals, "unreliable"):
        events = columns[plurals.get(verdict, verdict)] = total(verdict)
        columns[f"{verdict}_rate"] = events / trials
        doubtful = columns["unjudged"] if verdict in ("miss", "unreliable") else 0
        low, high = binomial_interval(events, trials, doubtful)
        columns |= {f"{verdict}_rate_low": low, f"{verdict}_rate_high": high}
    return columns


def _quantiles(quantity: str, samples: SortedSamples) -> Columns:
    columns = {}
    for name, q in QUANTILES.items():
        column = f"{quantity}_{name}"
        columns[column] = samples.quantile(q)
        columns[f"{column}_low"], columns[f"{column}_high"] = samples.quantile_interval(q)
    # No resample exceeds the worst seed, so the bootstrap has nothing to say about it.
    return columns | {f"{quantity}_worst": samples.quantile(1)}


def _spread(answers: SortedSamples) -> np.ndarray:
    low, high = answers.quantile(0.05), answers.quantile(0.95)
    with np.errstate(divide="ignore", invalid="ignore"):
        decades = np.where(high == low, 0.0, np.log10(high / low))
    return np.where(answers.sizes > 1, decades, np.nan)


def _worst(trials: pd.DataFrame, judged: pd.DataFrame, count: int) -> pd.DataFrame:
    """The worst trials of each configuration. Errors too small to measure have no order."""
    ranked = judged[["config", "error"]].assign(
        seed=trials["seed"].astype("Int64").array, trial_id=trials["trial_id"].array
    )[~judged["unresolved"]]
    ranked = ranked.sort_values(["config", "error", "seed"], ascending=[True, False, True])
    seeds: list[list[int]] = [[] for _ in range(count)]
    leaders = ranked.groupby("config").head(WORST_SEEDS).dropna(subset="seed")
    for config, seed in zip(leaders["config"].tolist(), leaders["seed"].tolist(), strict=True):
        seeds[config].append(seed)
    first = ranked.drop_duplicates("config").set_index("config").reindex(range(count))
    return pd.DataFrame(
        {"worst_seed": first["seed"], "worst_seeds": seeds, "worst_trial_id": first["trial_id"]}
    )
