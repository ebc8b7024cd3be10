"""Which of two methods is faster at equal achieved error."""

import numpy as np
import pandas as pd

from rpnn.study.labels import SWEEP
from rpnn.study.stats.verdicts import TOLERANCE, plain
from rpnn.sweep.user_code import is_users

WORST_USEFUL_ERROR = 0.1
"""An answer with a larger error has no correct digit, so its time is not compared."""

_LEVELS = np.linspace(0, 1, 17)
_DECADES = 1000  # more than the range of floating-point numbers
_NAMES = ["case_id", "case", "solver", "family", "method"]


def speedups(summary: pd.DataFrame) -> pd.DataFrame:
    """Compare each seeded method with each classical one (`rival`) at equal error, case by case.

    A user's solver, with seeds or without, has all the built-in ones as its rivals.
    `speedup` is the rival's time divided by the method's, so it is below 1 if the method is slower.
    It is the geometric mean over the errors that both reached, from `error_low` to `error_high`.
    Nothing is extrapolated. If they reached no common error, but one of them was both faster and
    more accurate, `speedup` is a `bound` on its lead. Otherwise it is NaN. `chosen` marks the rival
    that the report quotes: the fastest compiled one, or the fastest of all if none is compiled.
    """
    curves = _TimeCurves(summary)
    methods = curves.methods
    random, users = methods["random"], methods["solver"].map(is_users).astype(bool)
    ours = curves.compare(methods[random & ~users], methods[~random], ["case_id"])
    theirs = curves.compare(methods[users], methods[~users], ["case_id"])
    table = pd.concat([ours, theirs], ignore_index=True)
    preferred = table.assign(failed=~table["rival_answered"]).sort_values(
        ["rival_includes_python", "speedup", "failed"]
    )
    return table.assign(chosen=~preferred.duplicated(["case_id", "method"]))


def speedups_between_sweeps(summary: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Like `speedups`, but the rival of a method is the same method in the sweep `baseline`.

    If that sweep ran only one method of a solver, it is the rival whatever its options.
    """
    curves = _TimeCurves(summary)
    in_baseline = summary.loc[curves.methods.index, SWEEP] == baseline
    later, first = curves.methods[~in_baseline], curves.methods[in_baseline]
    keys = ["case_id", "solver"]
    several = first.duplicated(keys, keep=False)
    tables = [
        curves.compare(later, first[several], [*keys, "options"]),
        curves.compare(later, first[~several], keys),
    ]
    return pd.concat(tables, ignore_index=True).assign(chosen=True)


def times_by_processor(trials: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The median time of each configuration on each model of processor. Empty if there is one."""
    rows = trials.reindex(columns=["config_id", "processor", "time_s"])
    rows = rows[(trials["status"] == "ok") & (rows["processor"].nunique() > 1)]
    groups = rows.groupby(["config_id", "processor"], observed=True)["time_s"]
    times = plain(groups.agg(trials="size", time_median="median").reset_index())
    names = summary[["config_id", *_NAMES, *TOLERANCE, "time_includes_python"]]
    table = names.assign(used=summary["processor"]).merge(times, on="config_id")
    return table.assign(is_used=table.pop("used") == table["processor"])


class _TimeCurves:
    """For each case and method, the least median time in which it reached a given error."""

    def __init__(self, summary: pd.DataFrame) -> None:
        curve = summary.groupby(["case_id", "method"], sort=False).ngroup()
        error, time = summary["error_median"], summary["time_median"]
        points = pd.DataFrame({"curve": curve, "error": error.clip(1e-300), "time": time})
        points = points[(error <= WORST_USEFUL_ERROR) & time.between(0, np.inf, "neither")]
        points[["error", "time"]] = np.log10(points[["error", "time"]])
        points = points.sort_values(["curve", "error", "time"]).drop_duplicates(["curve", "error"])
        # A solve that is more accurate than required serves too, if it is faster.
        self._times = points.groupby("curve")["time"].cummin()
        # With the curves laid end to end, one interpolation serves any number of them.
        self._places = points["curve"] * _DECADES + points["error"]
        reach = points.groupby("curve")["error"].agg(least="min", most="max")
        methods = summary[[*_NAMES, "options", "random", "time_includes_python"]].assign(
            curve=curve,
            measured=error.notna().groupby(curve).transform("all")
            & time.notna().groupby(curve).transform("any"),
        )
        # There is no error without a reference solution, and no time from another processor.
        self.methods = methods[methods["measured"]].drop_duplicates("curve").join(reach, on="curve")

    def compare(self, ours: pd.DataFrame, rivals: pd.DataFrame, on: list[str]) -> pd.DataFrame:
        """One row for each pair of these `methods` that agree in the columns `on`."""
        pairs = ours.merge(rivals, on=on, suffixes=("", "_rival"))
        low = np.maximum(pairs["least"], pairs["least_rival"]).to_numpy()
        high = np.minimum(pairs["most"], pairs["most_rival"]).to_numpy()
        errors = low + (high - low) * _LEVELS[:, None]
        lead = self._time_at(errors, pairs, "_rival") - self._time_at(errors, pairs, "")
        least, most, lead = lead.min(axis=0), lead.max(axis=0), lead.mean(axis=0)
        apart = low > high
        undecided = apart & ((lead > 0) != (pairs["most"] < pairs["least_rival"]))
        return pairs[[*_NAMES, "time_includes_python"]].assign(
            rival=pairs["method_rival"],
            rival_includes_python=pairs["time_includes_python_rival"],
            answered=pairs["least"].notna(),
            rival_answered=pairs["least_rival"].notna(),
            error_low=np.where(apart, np.nan, 10**low),
            error_high=np.where(apart, np.nan, 10**high),
            speedup=np.where(undecided, np.nan, 10**lead),
            speedup_least=np.where(apart, np.nan, 10**least),
            speedup_most=np.where(apart, np.nan, 10**most),
            bound=apart & ~undecided,
        )

    def _time_at(self, errors: np.ndarray, pairs: pd.DataFrame, side: str) -> np.ndarray:
        """Log times at log errors. Beyond the end of a curve, the time is that of its end."""
        curve, least, most = (pairs[n + side].to_numpy() for n in ("curve", "least", "most"))
        places = curve * _DECADES + errors.clip(least, most)
        known = ~np.isnan(places)  # a method with no usable answer has no curve
        times = np.full(places.shape, np.nan)
        if known.any():
            times[known] = np.interp(places[known], self._places, self._times)
        return times
