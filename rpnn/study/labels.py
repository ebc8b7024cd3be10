"""Short names for what a sweep varies, such as `van_der_pol mu=10` and `radau max_step=0.1`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rpnn.sweep.columns import UNSTORED_DEFAULTS

Settings = dict[str, Any]

PYTHON_MARK = "*"
PYTHON_NOTE = f"{PYTHON_MARK} This time includes Python, which is much slower than compiled code."
SWEEP = "from sweep"
"""When sweeps are compared, this column names a trial's sweep. No parameter can have its name."""

_METHOD = ["solver", "options", SWEEP]


def label_configurations(configurations: pd.DataFrame) -> pd.DataFrame:
    """Add the columns `case`, `method`, `family`, `stiffness_name` and `stiffness`, and sort.

    A family is all the methods of one solver in one sweep. If the sweep varies one parameter of a
    problem's equations, `stiffness` is its size. Otherwise it is the measured stiffness ratio.
    """
    cases = _cases(configurations.drop_duplicates("case_id"))
    methods = _methods(configurations.drop_duplicates(_METHOD))
    labelled = configurations.merge(cases, on="case_id").merge(methods, on=_METHOD)
    order = ["case_order", "case", "method_order", "rtol", "atol", "atol_by_state"]
    labelled = labelled.sort_values(order, ascending=[True] * 3 + [False] * 3, ignore_index=True)
    return labelled.drop(columns=["case_order", "method_order", "parameter_roles", "grid_points"])


def tolerance_label(rtol: float, atol: float, atol_by_state: Any = None) -> str:
    """`atol_by_state` is the stored column: JSON text, or empty if all states share `atol`."""
    if isinstance(atol_by_state, str) and atol_by_state:
        return f"rtol {number(rtol)}, atol {_setting(json.loads(atol_by_state))}"
    return f"tol {number(rtol)}" if rtol == atol else f"rtol {number(rtol)}, atol {number(atol)}"


def tolerance_of(row: Any) -> str:
    """The label of the tolerance in a row of trials or of statistics."""
    return tolerance_label(row["rtol"], row["atol"], row.get("atol_by_state"))


def method_label(solver: str, options: Mapping[str, Any]) -> str:
    settings = (f"{name}={_setting(value)}" for name, value in options.items() if value is not None)
    return " ".join([solver, *settings])


def timed(text: str, includes_python: bool) -> str:
    """A time, or the name of a method beside its time, with the mark that PYTHON_NOTE explains."""
    return text + PYTHON_MARK if includes_python else text


def number(value: float, digits: int = 3) -> str:
    """A number as people type it: 1e-6, 0.01, 1000."""
    text = np.format_float_scientific(value, digits - 1, trim="-", exp_digits=1)
    if value == 0 or 0.01 <= abs(value) < 1e5:
        return f"{float(text):.12g}"
    return text.replace("+", "").replace(".e", "e")


def exact_number(value: float) -> str:
    """Like `number`, but with every digit."""
    short = number(value, digits=12)
    return short if float(short) == value else str(value)


def varying_settings(owners: Iterable[str], texts: Iterable[str]) -> list[Settings]:
    """Parse each JSON text, and keep the settings that differ among the texts of its owner.

    A setting differs too if some of the texts leave it out.
    """
    parsed = list(zip(owners, json.loads(f"[{','.join(texts)}]"), strict=True))
    first: dict[str, Settings] = {}
    varies: dict[str, set[str]] = defaultdict(set)
    for owner, settings in parsed:
        other = first.setdefault(owner, settings)
        for name in (settings | other).keys() - varies[owner]:
            if settings.get(name) != other.get(name):
                varies[owner].add(name)
    return [
        {name: value for name, value in settings.items() if name in varies[owner]}
        for owner, settings in parsed
    ]


def varying_options(solvers: Iterable[str], texts: Iterable[str]) -> list[Settings]:
    """Like `varying_settings`, with the defaults that are not stored filled in."""
    solvers = list(solvers)
    whole = map(every_option, solvers, texts)
    return varying_settings(solvers, (json.dumps(options, sort_keys=True) for options in whole))


def every_option(solver: str, text: str) -> Settings:
    return UNSTORED_DEFAULTS.get(solver, {}) | json.loads(text)


def _setting(value: Any) -> str:
    match value:
        case bool():
            return json.dumps(value)
        case float():
            return number(value, digits=6)
        case dict():
            return " ".join(f"{name}={_setting(entry)}" for name, entry in value.items())
        case list():
            return " ".join(map(_setting, value))
    return str(value)


def _cases(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.reset_index()
    columns = ("problem", "parameters", "parameter_roles")
    cases = _named_cases(*(tuple(rows[column].tolist()) for column in columns))
    names = cases["case"]
    if not names.is_unique:
        on_several_grids = rows["grid_points"].groupby(names).transform("nunique") > 1
        names = _distinct(
            names.mask(on_several_grids, names + " grid=" + rows["grid_points"].astype(str))
        )
    stiffness = cases["stiffness"].fillna(rows["stiffness_ratio"])
    return cases.assign(case=names, case_id=rows["case_id"], stiffness=stiffness)


@lru_cache(maxsize=1)  # every statistic of a report asks, and 100,000 cases take seconds
def _named_cases(
    problems: tuple[str, ...], parameters: tuple[str, ...], roles: tuple[str, ...]
) -> pd.DataFrame:
    varied = varying_settings(problems, parameters)
    cases = pd.DataFrame(map(_stiffness, varied, roles), columns=["stiffness_name", "stiffness"])
    return cases.assign(
        case=list(map(method_label, problems, varied)), case_order=_ranks(problems, varied)
    )


def _stiffness(parameters: Settings, roles: str) -> tuple[str, float]:
    if len(parameters) == 1:
        [(name, value)] = parameters.items()
        # Older folders do not record where a parameter enters.
        entered = json.loads(roles or "{}").get(name, ["equations"])
        if isinstance(value, int | float) and "equations" in entered:
            return (f"|{name}|" if value < 0 else name), float(abs(value))
    return "stiffness ratio", np.nan


def _methods(rows: pd.DataFrame) -> pd.DataFrame:
    methods = rows[_METHOD].reset_index(drop=True)
    solvers = methods["solver"].tolist()
    varied = varying_options(solvers, methods["options"].tolist())
    origin = (" [" + methods[SWEEP] + "]").where(methods[SWEEP] != "", "")
    methods["method"] = _distinct(pd.Series(map(method_label, solvers, varied)) + origin)
    methods["family"] = methods["solver"] + origin
    rpnn_first = [(not solver.startswith("rpnn"), solver) for solver in solvers]
    return methods.assign(method_order=_ranks(rpnn_first, varied))


def _ranks(owners: Iterable[Any], varied: Iterable[Settings]) -> np.ndarray:
    """Each row's place when sorted by owner and then by the values of its settings."""
    keys = [
        (owner, [_sortable(value) for value in settings.values()])
        for owner, settings in zip(owners, varied, strict=True)
    ]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


def _sortable(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (np.inf, str(value))


def _distinct(names: pd.Series) -> pd.Series:
    """Number the names that are still the same, so that no figure merges what they stand for."""
    numbered = names + " #" + (names.groupby(names).cumcount() + 1).astype(str)
    return numbered.where(names.duplicated(keep=False), names)
