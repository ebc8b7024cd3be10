"""How accurate each method is at the cost of another, with intervals over seeds."""

import numpy as np
import pandas as pd
from scipy import stats

from rpnn.errors import InputError
from rpnn.study.stats.intervals import TAIL
from rpnn.study.stats.verdicts import configurations, floats, judge

_COSTS = ("nfev", "time")
_MOST_DIGITS = 16


def digits_at_equal_cost(
    trials: pd.DataFrame, baseline: str, *, cost: str = "nfev", quantile: float = 0.5
) -> pd.DataFrame:
    """One row per method: its correct digits, -log10 error, on the budget of the method `baseline`.

    A case's budget is this `quantile` of the `cost` (nfev or time) of the baseline's successes.
    Each seed's digits there are interpolated between its tolerances, and averaged over the cases.
    `digits` is the mean over seeds, and `gain` its lead over the baseline; `gain_low` and
    `gain_high` are a 95% interval over seeds. Cases mostly differ by more than that, from
    `gain_least` to `gain_most`. Nothing is extrapolated: a seed with no answer within the budget
    has no digits, and one that cannot spend it all keeps its best. `unanswered` and `underspent`
    are the shares of those two.
    """
    if cost not in _COSTS:
        raise InputError(f"cost must be one of {', '.join(_COSTS)}, not {cost!r}")
    rows = _points(trials, cost)
    answered = rows[(rows["method"] == baseline) & np.isfinite(rows["cost"])]
    if answered.empty:
        known = "; ".join(rows["method"].unique())
        raise InputError(f"there is no successful trial of {baseline!r}. The methods are: {known}")
    budgets = answered.groupby("case_id")["cost"].quantile(quantile)
    rows = rows.join(budgets.rename("budget"), "case_id", "inner")
    curves = rows.groupby(["method", "seed", "case_id"], sort=False)[["cost", "digits", "budget"]]
    reached = curves.apply(_at_budget)
    by_seed = reached["digits"].groupby(["method", "seed"], sort=False).mean()
    table = by_seed.groupby("method", sort=False).agg(seeds="size", digits="mean", spread="sem")
    base = table.loc[baseline]
    table["gain"] = table["digits"] - base["digits"]
    # Not paired, and with the fewer degrees of freedom, both of which widen the interval.
    seeds = np.minimum(table["seeds"].where(table["seeds"] > 1, np.inf), base["seeds"])
    half = stats.t.isf(TAIL, seeds - 1) * np.hypot(table.pop("spread").fillna(0), base["spread"])
    table["gain_low"], table["gain_high"] = table["gain"] - half, table["gain"] + half
    by_case = reached["digits"].groupby(["method", "case_id"]).mean().unstack()
    gains = by_case - by_case.loc[baseline]
    table["gain_least"], table["gain_most"] = gains.min(axis=1), gains.max(axis=1)
    methods = reached.reset_index().groupby("method")
    shares = methods[["unanswered", "underspent"]].mean()
    return table.join(shares).assign(cases=methods["case_id"].nunique()).reset_index()


def _points(trials: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Each trial's cost, as a logarithm that is infinite without an answer, and its digits."""
    table = configurations(trials)
    judged = judge(trials, table)
    spent = judged["time"] if cost == "time" else pd.Series(floats(trials["nfev"]))
    rows = judged[["config"]].join(table[["method", "case_id"]], on="config")
    rows["seed"] = trials["seed"].fillna(0).array
    rows["cost"] = np.log10(spent.where(judged["ok"], np.inf).clip(1e-300))
    rows["digits"] = -np.log10(judged["error"].clip(10.0**-_MOST_DIGITS, 1))
    return rows.dropna().sort_values("config", kind="stable")


def _at_budget(points: pd.DataFrame) -> pd.Series:
    budget, points = (
        points["budget"].iloc[0],
        points[np.isfinite(points["cost"])].sort_values("cost"),
    )
    unanswered = not (points["cost"] <= budget).any()
    digits = 0.0 if unanswered else np.interp(budget, points["cost"], points["digits"].cummax())
    underspent = not unanswered and points["cost"].max() < budget
    return pd.Series(
        {"digits": digits, "unanswered": unanswered, "underspent": underspent}, dtype=float
    )
