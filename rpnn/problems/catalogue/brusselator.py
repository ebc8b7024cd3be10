"""The Brusselator with diffusion on [0, 1], as a problem file for each number of grid points.

Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import yaml

from rpnn.errors import InputError
from rpnn.problems.definition import Conditions, Parameters, Span
from rpnn.problems.file.definition import FileDefinition
from rpnn.problems.file.schema import MAX_STATES
from rpnn.reading.document import Document

if TYPE_CHECKING:
    from rpnn.solver.system.equations import Equations

_DESCRIPTION = (
    "Reaction and diffusion on n grid points (2n unknowns, banded). "
    "Stiffness grows as alpha (n + 1)^2."
)
_DEFAULTS = {"n": 100.0, "alpha": 0.02, "A": 1.0, "B": 3.0}


class Brusselator:
    name = "brusselator_1d"
    description = _DESCRIPTION
    defaults = _DEFAULTS
    rtol_to_atol: float | None = 1.0
    module: str | None = None

    @cached_property
    def fingerprint(self) -> str:
        # Three points show every kind of equation: those at each wall and those between.
        return _sized(3).fingerprint

    def conditions(self, parameters: Parameters, t_span: Span | None = None) -> Conditions:
        return _sized(parameters["n"]).conditions(parameters, t_span)

    def equations(self, parameters: Parameters, conditions: Conditions) -> "Equations":
        return _sized(parameters["n"]).equations(parameters, conditions)

    def to_dict(self) -> dict[str, Any]:
        return {"catalogue": self.name}

    def text(self) -> str:
        return yaml.safe_dump(_contents(int(_DEFAULTS["n"])), sort_keys=False)


@lru_cache(maxsize=4)
def _sized(n: float) -> FileDefinition:
    if n != int(n) or not 1 <= n <= MAX_STATES // 2:
        raise InputError(
            f"n, the grid points of {Brusselator.name}, must be a whole number "
            f"from 1 to {MAX_STATES // 2:,}, not {n:g}"
        )
    return FileDefinition(Document(Brusselator.name, _contents(int(n))))


def _contents(n: int) -> dict[str, Any]:
    """The states alternate, u1, v1, u2, ..., which keeps the Jacobian within a narrow band."""
    u = ["1", *(f"u{i}" for i in range(1, n + 1)), "1"]
    v = ["3", *(f"v{i}" for i in range(1, n + 1)), "3"]
    states: dict[str, float | str] = {}
    equations = {}
    for i in range(1, n + 1):
        states |= {u[i]: f"1 + sin(2*pi*{i}/{n + 1})", v[i]: 3}
        growth = f"{u[i]}^2*{v[i]}"
        equations[u[i]] = f"A + {growth} - (B + 1)*{u[i]} + c*({u[i - 1]} - 2*{u[i]} + {u[i + 1]})"
        equations[v[i]] = f"B*{u[i]} - {growth} + c*({v[i - 1]} - 2*{v[i]} + {v[i + 1]})"
    return {
        "t_span": [0, 10],
        "parameters": {name: value for name, value in _DEFAULTS.items() if name != "n"},
        "definitions": {"c": f"alpha*{n + 1}^2"},
        "states": states,
        "equations": equations,
    }
