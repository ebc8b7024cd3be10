"""What the error depends on: the basis that a seed drew, and the axes of the sweep."""

import numpy as np
import pandas as pd
from scipy import stats

from rpnn.study.stats.comparison import named
from rpnn.study.stats.intervals import CONFIDENCE, TAIL
from rpnn.study.stats.verdicts import TOLERANCE, configurations, floats, judge, plain

FEATURES = (
    "bias_mean",
    "bias_std",
    "shape_mean",
    "shape_std",
    "shape_min",
    "shape_max",
    "condition",
)
FACTORS = {
    "stiffness": ["case_id"],
    "tolerance": TOLERANCE,
    "hyperparameters": ["options"],
    "interactions": ["config_id"],
}
SOURCES = {
    "stiffness": "problem parameters",
    "tolerance": "tolerance",
    "hyperparameters": "solver options",
    "interactions": "interactions",
    "seed": "seed",
}
"""The columns of `variance_shares`, and what a report calls them."""
NEGLIGIBLE_SHARE = 0.001
MIN_SEEDS = 10


def correlations(trials: pd.DataFrame) -> pd.DataFrame:
    """Spearman's correlation of the error with each feature of the basis, over seeds.

    There is one row per configuration and feature. `rho_low` and `rho_high` bound one correlation
    at 95%, whereas `significant` holds at 95% for the whole table at once. Configurations are never
    pooled, because the fast scheme gives a seed the same basis on every problem. Those with fewer
    than ten measurable errors are left out.
    """
    table = configurations(trials)
    judged = judge(trials, table)
    resolved = (judged["ok"] & ~judged["unresolved"]).groupby(judged["config"]).transform("sum")
    judged = judged[["config", "error"]]
    found = pd.concat(
        _spearman(judged.assign(drawn=floats(trials[name]))[resolved >= MIN_SEEDS]).assign(
            feature=name
        )
        for name in FEATURES
    )
    found = found.loc[found["trials"] >= MIN_SEEDS, ["config", "feature", "trials", "rho"]].dropna()
    rho, n = floats(found["rho"]), floats(found["trials"])
    found["rho_low"], found["rho_high"] = _correlation_interval(rho, n)
    # Under permutation rho has variance 1 / (n - 1), ties or none, and tails lighter than normal.
    found["p_value"] = 2 * stats.norm.sf(np.abs(rho) * np.sqrt(n - 1))
    found["p_adjusted"] = holm(floats(found["p_value"]))
    found["significant"] = found["p_adjusted"] < 1 - CONFIDENCE
    return named(found, table)


def variance_shares(trials: pd.DataFrame) -> pd.DataFrame:
    """Split the variance of log10 error, for each problem and seeded solver.

    The shares `stiffness` (the problem's parameters, whatever they are), `tolerance`,
    `hyperparameters` (the solver's options), their `interactions` and `seed` sum to one. `seed` is
    the variance within configurations, and is NaN if each has one seed. `left_out` counts the
    failures and the errors that are too small to measure.
    """
    table = configurations(trials)
    table["solver"] = table["family"]  # sweeps that are compared are not pooled
    keys = ["problem", "solver"]
    # As categories, since text would be copied for every trial.
    labels = table[keys].astype("category").assign(random=table["random"])
    rows = judge(trials, table)[["config", "error", "unresolved"]].join(labels, on="config")
    rows = rows[rows["random"]]
    usable = rows["error"].between(0, np.inf, inclusive="neither") & ~rows["unresolved"]
    rest = np.log10(rows["error"].where(usable))

    def mean(values: pd.Series, columns: list[str]) -> pd.Series:
        groups = table.groupby(keys + columns).ngroup().to_numpy()[rows["config"]]
        return values.groupby(groups).transform("mean")

    # Taking out group means is an orthogonal projection, so the squares add up exactly. On a full
    # grid they are the main effects of ANOVA; with gaps, the earlier factor takes what is shared.
    rest -= mean(rest, [])
    squares = {"total": rest**2}
    for factor, columns in FACTORS.items():
        effect = mean(rest, columns).where(usable)
        squares[factor] = effect**2
        rest -= effect
    squares["seed"] = rest**2
    repeated = usable.groupby(rows["config"]).transform("sum") > 1
    sums = rows[keys].assign(**squares, used=usable, left_out=~usable, repeated=repeated)
    sums = sums.groupby(keys, observed=True).sum()

    shares = sums[list(SOURCES)].div(sums["total"].where(sums["total"] > 1e-20), axis=0)
    shares["seed"] = shares["seed"].where(sums["repeated"] > 0)
    shares["std_decades"] = np.sqrt(sums["total"] / sums["used"])
    return plain(sums[["used", "left_out"]].join(shares).reset_index())


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjustment, which bounds the chance of any false finding however tests depend."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _spearman(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.dropna(subset=["drawn", "error"])
    config = rows["config"]
    ranks = rows.groupby(config)[["error", "drawn"]].rank()
    ranks -= ranks.groupby(config).transform("mean")
    x, y = ranks["drawn"], ranks["error"]
    sums = pd.DataFrame({"xy": x * y, "xx": x * x, "yy": y * y, "trials": 1}).groupby(config).sum()
    sums["rho"] = (sums["xy"] / np.sqrt(sums["xx"] * sums["yy"])).clip(-1, 1)
    return sums.reset_index()


def _correlation_interval(rho: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fisher's interval, with a variance that grows with rho as the rank correlation's does."""
    half_width = stats.norm.isf(TAIL) * np.sqrt((1 + rho**2 / 2) / (n - 3))
    # A sample in perfect order shows no more than one with a single pair of neighbours swapped.
    limit = 1 - 12 / (n**3 - n)
    centre = np.arctanh(np.clip(rho, -limit, limit))
    low, high = np.tanh(centre - half_width), np.tanh(centre + half_width)
    return np.minimum(low, rho), np.maximum(high, rho)
