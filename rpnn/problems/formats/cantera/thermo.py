"""A species' heat capacity, enthalpy and Gibbs energy, from its NASA polynomials.

McBride, Zehe and Gordon, NASA/TP-2002-211556. The results are cp/R, h/RT and g/RT.
"""

import math
from typing import Any

from rpnn.problems.formats.cantera.mechanism import Unsupported

LOG_T, OVER_T = "`#log T`", "`#1/T`"
SHARED = {LOG_T: "log(T)", OVER_T: "1/T"}


def properties(species: Any, pressure: float) -> tuple[str, str, str]:
    """All species get one form, whatever their zeros, so that they compile as a loop."""
    thermo = species.input_data.get("thermo", {})
    model = thermo.get("model")
    if model not in ("NASA7", "NASA9"):
        raise Unsupported(
            f"the species {species.name} has {model} thermodynamics, not NASA7 or NASA9"
        )
    rows, limits = [list(row) for row in thermo["data"]], thermo["temperature-ranges"][1:-1]
    for row in rows:  # the entropy is that at `pressure`
        row[-1] -= math.log(pressure / species.thermo.reference_pressure)
    forms = list(map(_seven if model == "NASA7" else _nine, rows))
    # At a boundary, Cantera takes the lower range of seven coefficients and the upper one of nine.
    relation, result = "<=" if model == "NASA7" else "<", forms[-1]
    for limit, form in list(zip(limits, forms, strict=False))[::-1]:
        cp, h, g = (
            f"if(T {relation} {limit!r}, {a}, {b})" for a, b in zip(form, result, strict=True)
        )
        result = cp, h, g
    return result


def _seven(a: list[float]) -> tuple[str, str, str]:
    h = [a[k] / (k + 1) for k in range(5)]
    g = [a[0] - a[6], *(-a[k] / (k * (k + 1)) for k in range(1, 5))]
    return (
        _horner(a[:5]),
        f"{_horner(h)} + {a[5]!r}*{OVER_T}",
        f"{_horner(g)} + {a[5]!r}*{OVER_T} - {a[0]!r}*{LOG_T}",
    )


def _nine(a: list[float]) -> tuple[str, str, str]:
    cp, h, g = _seven(a[2:])
    return (
        f"{cp} + {OVER_T}*({a[1]!r} + {a[0]!r}*{OVER_T})",
        f"{h} + {OVER_T}*({a[1]!r}*{LOG_T} - {a[0]!r}*{OVER_T})",
        f"{g} + {OVER_T}*({a[1]!r}*({LOG_T} + 1) - {a[0] / 2!r}*{OVER_T})",
    )


def _horner(coefficients: list[float]) -> str:
    text = repr(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        text = f"{coefficient!r} + T*({text})"
    return text
