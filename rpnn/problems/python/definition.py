"""Problems whose right-hand side is a Python function."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.arrays import Floats
from rpnn.errors import InputError
from rpnn.problems.definition import Conditions, Parameters, Span, read_only
from rpnn.problems.python.sources import digest_values

if TYPE_CHECKING:
    from rpnn.solver.system.equations import Equations

UNNAMED = "problem"


@dataclass(frozen=True)
class Origin:
    """Where a problem was found as 'module:object', and what it was then."""

    module: str
    attribute: str
    folder: str
    sources: str
    fingerprint: str


@dataclass
class PythonDefinition:
    fun: Callable[..., Any]
    t_span: Any
    y0: Any
    jac: Callable[..., Any] | None
    jac_sparsity: Any
    mass: Any
    exact: Callable[..., Any] | None
    states: tuple[str, ...] | None
    defaults: dict[str, float]
    integers: frozenset[str]
    name: str
    description: str = ""
    rtol_to_atol: float | None = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        for role, function in (("fun", self.fun), ("jac", self.jac), ("exact", self.exact)):
            if not callable(function) and (function is not None or role == "fun"):
                raise TypeError(f"{role} must be callable, not {type(function).__name__}")

    @property
    def module(self) -> str | None:
        return self.origin.module if self.origin else None

    @cached_property
    def fingerprint(self) -> str:
        if self.origin:
            return self.origin.fingerprint
        return digest_values([self.fun, self.t_span, self.y0, self.jac, self.mass, self.exact])

    def _keywords(self, parameters: Parameters) -> dict[str, float]:
        """A parameter that was declared as an int, such as a size, arrives as one."""
        return {
            name: int(value) if name in self.integers and value.is_integer() else value
            for name, value in parameters.items()
        }

    def conditions(self, parameters: Parameters, t_span: Span | None = None) -> Conditions:
        parameters = self._keywords(parameters)
        span, y0, mass = (self._part(role, parameters) for role in ("t_span", "y0", "mass"))
        span, y0 = self._finite("t_span", span), self._finite("y0", y0)
        size = y0.size
        if span.shape != (2,) or span[0] == span[1]:
            raise InputError(f"{self.name}: t_span must be two different times, not {span}")
        if y0.ndim != 1 or not size:
            raise InputError(f"{self.name}: y0 must be a vector, not of shape {y0.shape}")
        states = self.states or tuple(f"y{k + 1}" for k in range(size))
        if len(set(states)) != len(states) or len(states) != size:
            raise InputError(
                f"{self.name}: states must be {size} different names, as y0 has {size}"
            )
        if mass is not None and not hasattr(mass, "tocsc"):
            mass = self._finite("mass", mass)
        if mass is not None and mass.shape != (size, size):
            raise InputError(f"{self.name}: mass must be {size} by {size}, not {mass.shape}")
        t_span = t_span or (float(span[0]), float(span[1]))
        is_known = self.exact and t_span[0] == span[0]
        exact = partial(self._exact_solution, parameters, size) if is_known else None
        return Conditions(states, t_span, y0, mass, exact)

    def _part(self, role: str, parameters: Parameters) -> Any:
        part = getattr(self, role)
        try:
            return part(**parameters) if callable(part) else part
        except Exception as error:  # the user's function, at values that it may not expect
            raise InputError(
                f"{self.name}: {role} raised {type(error).__name__} at {parameters}: {error}"
            ) from error

    def _finite(self, role: str, values: Any) -> Floats:
        array = np.asarray(values)
        if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise InputError(f"{self.name}: {role} must hold finite real numbers, not {array}")
        return read_only(array)

    def _exact_solution(self, parameters: Parameters, size: int, t: Any) -> Floats:
        assert self.exact is not None
        times = np.asarray(t, dtype=float)
        rows = self.exact(times, **parameters)
        if size == 1 and not isinstance(rows, list | tuple) and np.shape(rows) == times.shape:
            rows = [rows]
        if len(rows) != size:
            raise InputError(f"{self.name}: exact must return {size} rows, not {len(rows)}")
        return np.array([np.broadcast_to(row, times.shape) for row in rows], dtype=float)

    def equations(self, parameters: Parameters, conditions: Conditions) -> "Equations":
        from rpnn.solver.system.python_equations import PythonEquations

        parameters = self._keywords(parameters)
        return PythonEquations(
            partial(self.fun, **parameters),
            conditions.y0,
            jac=partial(self.jac, **parameters) if self.jac else None,
            jac_sparsity=self.jac_sparsity,
            has_mass=conditions.mass is not None,
        )

    def to_dict(self) -> dict[str, Any]:
        if self.origin is None:
            raise TypeError("a Problem made in Python can be stored once loaded as 'module:object'")
        return {"origin": asdict(self.origin)}
