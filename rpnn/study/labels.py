"""Short names for what a sweep varies: `van_der_pol mu=10`, `rpnn-paper shape_scale=1`."""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd


def label_configurations(configurations: pd.DataFrame) -> pd.DataFrame:
    """Add the columns `case`, `method`, `stiffness_name` and `stiffness`, and sort by them.

    `stiffness` is the size of the one parameter that the sweep varies for that problem, or the
    measured stiffness ratio when it varies several.
    """
    cases = _cases(configurations.drop_duplicates("case_id"))
    methods = _methods(configurations.drop_duplicates(["solver", "options"]))
    labelled = configurations.merge(cases, on="case_id").merge(methods, on=["solver", "options"])
    order = ["problem", "stiffness", "case", "method_order", "rtol", "atol"]
    labelled = labelled.sort_values(order, ascending=[True] * 4 + [False] * 2, ignore_index=True)
    return labelled.drop(columns="method_order")


def tolerance_label(rtol: float, atol: float) -> str:
    return f"tol {number(rtol)}" if rtol == atol else f"rtol {number(rtol)}, atol {number(atol)}"


def method_label(solver: str, options: dict[str, Any]) -> str:
    return " ".join([solver, *(f"{name}={_setting(value)}" for name, value in options.items())])


def number(value: float, digits: int = 3) -> str:
    """A number as people type it: 1e-6, 0.01, 1000."""
    text = np.format_float_scientific(value, digits - 1, trim="-", exp_digits=1)
    if value == 0 or 0.01 <= abs(value) < 1e5:
        return f"{float(text):.12g}"
    return text.replace("+", "").replace(".e", "e")


def varying_settings(owners: Iterable[str], texts: Iterable[str]) -> list[dict[str, Any]]:
    """Parse each JSON text, keeping the settings that differ among the texts of its owner."""
    parsed = [(owner, json.loads(text)) for owner, text in zip(owners, texts, strict=True)]
    first: dict[tuple[str, str], Any] = {}
    varies: dict[str, set[str]] = defaultdict(set)
    for owner, settings in parsed:
        for name, value in settings.items():
            if first.setdefault((owner, name), value) != value:
                varies[owner].add(name)
    return [
        {name: value for name, value in settings.items() if name in varies[owner]}
        for owner, settings in parsed
    ]


def _setting(value: Any) -> str:
    return number(value, digits=6) if isinstance(value, float) else str(value)


def _cases(rows: pd.DataFrame) -> pd.DataFrame:
    cases = _named_cases(tuple(rows["problem"].tolist()), tuple(rows["parameters"].tolist()))
    rows = rows.reset_index()
    stiffness = cases["stiffness"].fillna(rows["stiffness_ratio"])
    return cases.assign(case_id=rows["case_id"], stiffness=stiffness)


@lru_cache(maxsize=1)  # every statistic of a report asks, and 100,000 cases take seconds
def _named_cases(problems: tuple[str, ...], parameters: tuple[str, ...]) -> pd.DataFrame:
    varied = varying_settings(problems, parameters)
    cases = pd.DataFrame(map(_stiffness_axis, varied), columns=["stiffness_name", "stiffness"])
    return cases.assign(case=_distinct(list(map(method_label, problems, varied))))


def _stiffness_axis(parameters: dict[str, Any]) -> tuple[str, float]:
    if len(parameters) == 1:
        [(name, value)] = parameters.items()
        if isinstance(value, int | float):
            return (f"|{name}|" if value < 0 else name), float(abs(value))
    return "stiffness ratio", np.nan


def _methods(rows: pd.DataFrame) -> pd.DataFrame:
    methods = rows[["solver", "options"]].reset_index(drop=True)
    solvers = methods["solver"].tolist()
    varied = varying_settings(solvers, methods["options"].tolist())
    methods["method"] = _distinct(list(map(method_label, solvers, varied)))
    keys = [
        (not solver.startswith("rpnn"), solver, [_sortable(value) for value in options.values()])
        for solver, options in zip(solvers, varied, strict=True)
    ]
    methods["method_order"] = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return methods


def _sortable(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (np.inf, str(value))


def _distinct(labels: list[str]) -> pd.Series:
    """Number the namesakes, such as one problem on two grids, so that no plot merges them."""
    names = pd.Series(labels)
    numbered = names + " #" + (names.groupby(names).cumcount() + 1).astype(str)
    return numbered.where(names.duplicated(keep=False), names)
