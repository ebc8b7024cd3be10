"""What a Problem needs from its source, be that a file, a generator of files or Python code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from rpnn._moved import moved_from
from rpnn.arrays import Floats

if TYPE_CHECKING:
    from rpnn.solver.system.equations import Equations

Parameters = Mapping[str, float]
Span = tuple[float, float]
Function = Callable[[float, Floats], Any]


class KnownValues(NamedTuple):
    """Published values `y` of the states at the time `t`."""

    t: float
    y: Floats


@dataclass(frozen=True)
class Conditions:
    """What the parameter values fix, apart from the right-hand side."""

    states: tuple[str, ...]
    t_span: tuple[float, float]
    y0: Floats
    mass: Any = None
    exact: Callable[[Any], Floats] | None = None
    reference: KnownValues | None = None
    breakpoints: tuple[float, ...] = ()
    events: tuple[str, ...] = ()


class Definition(Protocol):
    name: str
    description: str
    defaults: dict[str, float]
    rtol_to_atol: float | None

    @property
    def module(self) -> str | None: ...

    @property
    def fingerprint(self) -> str: ...

    def conditions(self, parameters: Parameters, t_span: Span | None = None) -> Conditions:
        """A `t_span` replaces the problem's own. If it starts elsewhere, no solution is known."""

    def equations(self, parameters: Parameters, conditions: Conditions) -> "Equations":
        """f and its Jacobian. Nothing is compiled, or even imported, before this call."""

    def to_dict(self) -> dict[str, Any]: ...


def read_only(values: Any) -> Floats:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


__getattr__ = moved_from(__name__)
