"""A problem with values for its parameters."""

import hashlib
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from rpnn.arrays import Floats, as_array
from rpnn.errors import InputError
from rpnn.problems.definition import Conditions, Definition, Function, KnownValues
from rpnn.problems.file.definition import FileDefinition
from rpnn.problems.loading import find_definition, restore_definition
from rpnn.problems.overrides import NO_OVERRIDES, Overrides, finite_number, known_name
from rpnn.problems.python.definition import UNNAMED, PythonDefinition
from rpnn.problems.variations import Variations
from rpnn.reading.text import shorten
from rpnn.solver.breakpoints import checked_breakpoints
from rpnn.solver.settings import Settings

if TYPE_CHECKING:
    from rpnn.solver.ensemble import Ensemble
    from rpnn.solver.shortcut import Shortcut
    from rpnn.solver.solution import Solution
    from rpnn.solver.system.native_equations import NativeEquations
    from rpnn.solver.system.system import System

_STORED_FORMAT = 1


class Problem:
    """The initial value problem M y' = f(t, y), with values for its parameters. Immutable.

    `load_problem` makes one from the catalogue or a file. Call this class to make one from Python
    functions, which receive the parameters by name: `fun(t, y, **parameters)`, likewise `jac`, and
    `exact(t, **parameters)` for an array of times. `t_span`, `y0` and `mass` are values, or
    functions of the parameters alone.
    """

    _definition: Definition
    _parameters: dict[str, float]
    _overrides: Overrides
    _conditions: Conditions

    def __init__(
        self,
        fun: Callable[..., Any],
        t_span: Any,
        y0: Any,
        *,
        jac: Callable[..., Any] | None = None,
        jac_sparsity: Any = None,
        mass: Any = None,
        exact: Callable[..., Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        states: Sequence[str] | None = None,
        name: str | None = None,
    ) -> None:
        given = parameters or {}
        defaults = {key: finite_number(f"parameter {key!r}", value) for key, value in given.items()}
        definition = PythonDefinition(
            fun=fun,
            t_span=t_span,
            y0=y0,
            jac=jac,
            jac_sparsity=jac_sparsity,
            mass=mass,
            exact=exact,
            states=None if states is None else tuple(states),
            defaults=defaults,
            integers=frozenset(k for k, v in given.items() if isinstance(v, numbers.Integral)),
            name=name or UNNAMED,
        )
        self._bind(definition, defaults, NO_OVERRIDES)

    def _bind(
        self, definition: Definition, parameters: dict[str, float], overrides: Overrides
    ) -> None:
        vars(self).update(
            _definition=definition,
            _parameters=parameters,
            _overrides=overrides,
            _conditions=overrides.conditions(definition, parameters),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Problem cannot be changed; with_parameters makes a new one")

    def __repr__(self) -> str:
        values = ", ".join(f"{key}={value:g}" for key, value in self._parameters.items())
        return f"<Problem {self.name}({shorten(values)}): {len(self.states)} states>"

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._definition, PythonDefinition) and self.module is None:
            return bind, (self._definition, self._parameters, None, self._overrides)
        return Problem.from_dict, (self.to_dict(),)

    def with_parameters(self, parameters: Mapping[str, float]) -> "Problem":
        """The same problem with some parameters changed. This compiles nothing."""
        return bind(self._definition, parameters, self._parameters, self._overrides)

    def solve(
        self,
        *,
        rtol: float = 1e-6,
        atol: Any = 1e-9,
        seed: int = 0,
        scheme: str = "fast",
        t_eval: Any = None,
        events: Any = None,
        first_step: float | None = None,
        max_step: float = math.inf,
        max_steps: int | None = None,
        breakpoints: Any = None,
        dense_output: bool = True,
        verify: bool = False,
        neurons: int | None = None,
        points: int | None = None,
        shape_scale: float | None = None,
        **options: Any,
    ) -> "Solution":
        """Solve it with the keywords of `rpnn.solve`. Any `breakpoints` join its own."""
        is_plain = (
            events
            is first_step
            is max_steps
            is breakpoints
            is neurons
            is points
            is shape_scale
            is None
        )
        if (
            is_plain
            and verify is False
            and scheme == "fast"
            and max_step is math.inf
            and not options
        ):
            solution = self._shortcut.solve(rtol, atol, seed, t_eval)
            if solution is not None:
                return solution
        ivp, system, t_span = _solver(), self._system, self._conditions.t_span
        settings = Settings(
            system.states, t_span, rtol, atol, seed, first_step, max_step, max_steps
        )
        options = ivp.with_layer_options(options, neurons, points, shape_scale)
        if own := self._conditions.breakpoints:
            breakpoints = own if breakpoints is None else [*own, *checked_breakpoints(breakpoints)]
        return ivp.solve_system(
            system, t_span, settings, scheme, options, t_eval, events, breakpoints, verify
        )

    def solve_many(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        initial: Mapping[str, Any] | None = None,
        seeds: Any = None,
        t_eval: Any = None,
        threads: int | None = None,
        rtol: float = 1e-6,
        atol: Any = 1e-9,
        **options: Any,
    ) -> "Ensemble":
        """Solve for many parameter values, initial values or seeds, on several threads.

        Each of those is a number, or an array with one value for each run. The result has `y` of
        shape (runs, states, times) and `success`. Without `t_eval`, `y` holds each run's last
        values. `threads` is by default the number of cores. The options are those of `solve`.
        """
        from rpnn.solver.ensemble import solve_ensemble

        if "seed" in options and seeds is None:
            seeds = options.pop("seed")
        variations = Variations.checked(
            self.name, self._parameters, self.states, parameters, initial, seeds
        )

        def member(run: int) -> "Problem":
            changes, values = variations.of_run(run)
            overrides = replace(self._overrides, initial={**self._overrides.initial, **values})
            return bind(self._definition, changes, self._parameters, overrides)

        batches = variations.batches(self._definition, self._parameters, self._overrides)
        goal = {"rtol": rtol, "atol": atol} | options
        return solve_ensemble(
            self._system, self.t_span, member, batches, variations.seeds, t_eval, threads, goal
        )

    def observe(self, solution: "Solution", names: str | Sequence[str], t: Any = None) -> Floats:
        """The values of states, definitions, inputs or parameters along a solution.

        The result has a row for each name, and a column for each time, by default `solution.t`.
        """
        times, y = (solution.t, solution.y) if t is None else (np.asarray(t, float), solution(t))
        if len(y) != len(self.states):
            raise InputError(
                f"the solution has {len(y)} states, but {self.name} has {len(self.states)}"
            )
        wanted = [names] if isinstance(names, str) else list(names)
        if isinstance(self._definition, FileDefinition):
            values = self._definition.observe(wanted, self._parameters, times, y)
        else:
            known = self._parameters | dict(zip(self.states, y, strict=True))
            values = [known[known_name("name", name, known, self.name)] for name in wanted]
        rows = as_array(values, times.shape)
        return rows[0] if isinstance(names, str) else rows

    @cached_property
    def _shortcut(self) -> "Shortcut":
        from rpnn.solver.shortcut import Shortcut

        return Shortcut(self._system, self.t_span, bool(self.breakpoints))

    @cached_property
    def _system(self) -> "System":
        from rpnn.solver.system.system import System

        equations = self._definition.equations(self._parameters, self._conditions)
        return System(equations, self.y0, self.mass)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for `from_dict`. It holds a problem file whole, and Python code by name."""
        header = {"format": _STORED_FORMAT, "name": self.name, "parameters": self.parameters}
        return header | self._overrides.to_dict() | self._definition.to_dict()

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Problem":
        if stored.get("format") != _STORED_FORMAT:
            raise InputError("this problem was stored by a newer version of rpnn; upgrade it")
        definition, overrides = restore_definition(stored), Overrides.from_dict(stored)
        return bind(definition, stored["parameters"], None, overrides)

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def description(self) -> str:
        return self._definition.description

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._parameters)

    @property
    def fingerprint(self) -> str:
        """A hash of the problem's meaning, whatever its parameter values, layout or location."""
        own = self._definition.fingerprint
        if not self._overrides:
            return own
        return hashlib.sha256(f"{own}{self._overrides.to_dict()}".encode()).hexdigest()

    @property
    def module(self) -> str | None:
        """The module to import for a problem that was loaded as 'module:object'."""
        return self._definition.module

    @property
    def rtol_to_atol(self) -> float | None:
        """The suggested ratio atol / rtol."""
        return self._definition.rtol_to_atol

    @property
    def states(self) -> tuple[str, ...]:
        return self._conditions.states

    @property
    def definitions(self) -> tuple[str, ...]:
        """The names of a file's definitions and inputs that vary in time."""
        return self._definition.definitions if isinstance(self._definition, FileDefinition) else ()

    @property
    def events(self) -> tuple[str, ...]:
        """The names of a file's events, in the order of the last entries of `Solution.t_events`."""
        return self._conditions.events

    @property
    def t_span(self) -> tuple[float, float]:
        return self._conditions.t_span

    @property
    def y0(self) -> Floats:
        return self._conditions.y0

    @property
    def mass(self) -> Any:
        """None, an array or, for a large system, a SciPy sparse array."""
        return self._conditions.mass

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The times inside the span at which an input jumps, in increasing order."""
        return self._conditions.breakpoints

    @property
    def exact(self) -> Callable[[Any], Floats] | None:
        """The exact solution, if known: times of shape (n,) to states of shape (m, n)."""
        return self._conditions.exact

    @property
    def reference(self) -> KnownValues | None:
        """Published values (t, y), if there are any for these parameter values."""
        return self._conditions.reference

    @property
    def fun(self) -> Function:
        """f(t, y), with SciPy's signature."""
        return self._system.equations.fun

    @property
    def jac(self) -> Function:
        """The dense Jacobian at (t, y); finite differences for Python code that gives none."""
        return self._system.equations.dense_jac

    @property
    def sparse_jac(self) -> Function:
        """The Jacobian at (t, y) as a SciPy CSC array."""
        return self._system.equations.sparse_jac

    @property
    def jac_sparsity(self) -> Any:
        """A matrix that is non-zero wherever the Jacobian can be; None if unknown."""
        return self._system.equations.sparsity

    @property
    def native(self) -> "NativeEquations | None":
        """The machine code, for the solver; None for Python code."""
        from rpnn.solver.system.native_equations import NativeEquations

        equations = self._system.equations
        return equations if isinstance(equations, NativeEquations) else None


def load_problem(
    problem: str | os.PathLike[str],
    parameters: Mapping[str, float] | None = None,
    *,
    folder: str | os.PathLike[str] = ".",
    t_span: Sequence[float] | None = None,
    initial: Mapping[str, float] | None = None,
) -> Problem:
    """Load a catalogue entry, a problem file, an SBML model, or a Problem as 'module:object'.

    `parameters` replaces default values, `t_span` the span, and `initial` the initial values of
    the states that it names. Relative paths and local modules are looked for in `folder`. A
    mistake raises a ValueError that names its place and the likely fix.
    """
    overrides = NO_OVERRIDES.changed(t_span, None, (), "")
    definition = find_definition(problem, Path(folder), overrides.t_span)
    loaded = bind(definition, {} if parameters is None else parameters, None, overrides)
    return loaded if initial is None else overridden(loaded, initial=initial)


def overridden(problem: Problem, t_span: Any = None, initial: Any = None) -> Problem:
    """The problem with another span, or other initial values for some states."""
    overrides = problem._overrides.changed(t_span, initial, problem.states, problem.name)
    return bind(problem._definition, {}, problem._parameters, overrides)


def overrides_of(problem: Problem) -> Overrides:
    return problem._overrides


def system_of(problem: Problem) -> "System":
    """The problem as solvers take it. Not a method, since it is no part of the public interface."""
    return problem._system


@cache
def _solver() -> ModuleType:
    """Imported on first use, since Numba is slow to load; an import statement would take 1 µs."""
    from rpnn.solver import ivp

    return ivp


def bind(
    definition: Definition,
    changes: Mapping[str, Any],
    base: Mapping[str, float] | None = None,
    overrides: Overrides = NO_OVERRIDES,
) -> Problem:
    """A Problem with `changes` made to the `base` parameter values, by default its own."""
    if not isinstance(changes, Mapping):
        raise TypeError(f"parameters must map names to numbers, not {shorten(repr(changes))}")
    parameters = dict(definition.defaults if base is None else base)
    for typed, value in changes.items():
        name = known_name("parameter", str(typed), parameters, definition.name)
        parameters[name] = finite_number(f"parameter {typed!r}", value)
    problem = object.__new__(Problem)
    problem._bind(definition, parameters, overrides)
    return problem
