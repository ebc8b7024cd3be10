"""The axes along which a sweep varies its problems."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from rpnn.study.labels import method_label, varying_settings

_WIDE_RANGE = 10  # a stiffness ratio that changes by less is no axis of the sweep


@dataclass(frozen=True)
class ParameterAxis:
    name: str
    title: str
    """The problem, with the values at which its other parameters are held."""
    rows: pd.DataFrame
    """The configurations along the axis, in the order of their column `position`."""


def parameter_axes(summary: pd.DataFrame) -> list[ParameterAxis]:
    """An axis for each parameter that varies, with the other parameters at a middle case."""
    problems = summary.groupby("problem", sort=False)
    return [axis for problem, rows in problems for axis in _axes_of(str(problem), rows)]


def _axes_of(problem: str, rows: pd.DataFrame) -> Iterator[ParameterAxis]:
    cases, texts = pd.factorize(rows["parameters"])
    values = pd.DataFrame(varying_settings([problem] * len(texts), texts)).dropna(axis="columns")
    values = values.iloc[cases].set_axis(rows.index)
    if values.empty:
        return
    ratios = rows["stiffness_ratio"].where(rows["stiffness_ratio"] > 0)
    if len(values.columns) > 1 and ratios.max() > _WIDE_RANGE * ratios.min():
        yield ParameterAxis("stiffness ratio", problem, _along(rows, ratios))
    middle = values.loc[(values.rank(pct=True) - 0.5).abs().sum(axis="columns").idxmin()]
    for name in values:
        held = middle.drop(name)
        positions = values[name].where((values[held.index] == held).all(axis="columns"))
        if positions.nunique() > 1:
            yield ParameterAxis(
                name, method_label(problem, held.to_dict()), _along(rows, positions)
            )


def _along(rows: pd.DataFrame, positions: pd.Series) -> pd.DataFrame:
    placed = rows.assign(position=positions.astype(float)).dropna(subset="position")
    return placed.sort_values("position", kind="stable")
