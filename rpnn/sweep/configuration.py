"""Cases, configurations and trials, with ids that come from their content."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rpnn._version import __version__
from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.problems.problem import overrides_of
from rpnn.sweep.grid import Grid
from rpnn.sweep.roles import override_settings, parameter_roles
from rpnn.sweep.user_code import UserObject

DEFAULT_TIMEOUT = 300.0
OTHER_STATES = "others"


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def content_id(*parts: Any) -> str:
    """An id has 80 bits, so the chance that two of 1e8 trials share one is 4e-9."""
    return hashlib.blake2b(canonical_json(parts).encode(), digest_size=10).hexdigest()


@dataclass(frozen=True, eq=False)
class Case:
    """A problem with its parameter values, and the grids on which solutions are evaluated."""

    problem: Problem
    grid: Grid = field(default_factory=Grid)
    dense_points: int | None = None

    @cached_property
    def reference_id(self) -> str:
        """A hash of everything that the reference solution depends on."""
        problem = self.problem
        parameters = {name: float(value) for name, value in problem.parameters.items()}
        return content_id(
            __version__, problem.fingerprint, parameters, problem.states, asdict(self.grid)
        )

    @cached_property
    def case_id(self) -> str:
        return content_id(self.reference_id, self.problem.name, self.dense_points)

    @cached_property
    def settings(self) -> dict[str, float]:
        """The parameters, with any initial values and span that replace the problem's own."""
        return self.problem.parameters | {name: value for name, value, _ in self._overridden}

    @cached_property
    def parameter_roles(self) -> dict[str, list[str]]:
        return parameter_roles(self.problem) | {name: [role] for name, _, role in self._overridden}

    @property
    def _overridden(self) -> list[tuple[str, float, str]]:
        return override_settings(overrides_of(self.problem).to_dict(), self.problem.parameters)

    def chunks(self) -> Iterator[Floats]:
        """The evaluation grid's times, a piece at a time."""
        return self.grid.chunks(self.problem.t_span, len(self.problem.y0))


@dataclass(frozen=True, eq=False)
class Configuration:
    """A case, a solver and a tolerance. Each seed makes one trial of it.

    `options` has the defaults filled in. `seeds` is `(None,)` for a solver without randomness.
    `atol_by_state` maps names of states, or `OTHER_STATES`, to their atol; `atol` is then the
    smallest of these. `measures` maps the name of each column to that of its function, and `code`
    finds every 'module:object' that the solver, its options and the measures name.
    """

    case: Case
    solver: str
    options: Mapping[str, Any]
    rtol: float
    atol: float
    seeds: Sequence[int | None] = (None,)
    timeout: float = DEFAULT_TIMEOUT
    repeats: int = 1
    atol_by_state: Mapping[str, float] | None = None
    measures: Mapping[str, str] = field(default_factory=dict)
    code: Mapping[str, UserObject] = field(default_factory=dict)

    @cached_property
    def atols(self) -> float | Floats:
        """What the solver gets as atol: a number, or one for each state."""
        if (given := self.atol_by_state) is None:
            return self.atol
        return np.array(
            [given[s if s in given else OTHER_STATES] for s in self.case.problem.states]
        )

    @cached_property
    def config_id(self) -> str:
        """The id leaves out the seeds and the timeout, so a sweep resumes after they change."""
        atol = self.atol_by_state or self.atol
        parts = [self.case.case_id, self.solver, dict(self.options), self.rtol, atol, self.repeats]
        if self.code:
            parts += dict(self.measures), {name: c.fingerprint for name, c in self.code.items()}
        return content_id(*parts)

    def trial_id(self, seed: int | None) -> str:
        text = f"{self.config_id}:{seed}"
        return hashlib.blake2b(text.encode(), digest_size=10).hexdigest()

    def to_json(self) -> str:
        """Everything needed to run the trials again, the equations included."""
        seeds, code = self.seeds, {name: asdict(found) for name, found in self.code.items()}
        return canonical_json(
            {
                "problem": self.case.problem.to_dict(),
                "grid": asdict(self.case.grid),
                "dense_points": self.case.dense_points,
                "solver": self.solver,
                "options": dict(self.options),
                "rtol": self.rtol,
                "atol": self.atol,
                "seeds": len(seeds) if seeds == range(len(seeds)) else list(seeds),
                "timeout": self.timeout,
                "repeats": self.repeats,
            }
            | ({"atol_by_state": self.atol_by_state} if self.atol_by_state else {})
            | ({"measures": self.measures, "code": code} if code else {})
        )

    @classmethod
    def from_json(cls, text: str) -> "Configuration":
        stored = json.loads(text)
        problem = Problem.from_dict(stored.pop("problem"))
        case = Case(problem, Grid(**stored.pop("grid")), stored.pop("dense_points"))
        seeds = stored.pop("seeds")
        stored["code"] = {name: UserObject(**c) for name, c in stored.get("code", {}).items()}
        return cls(case, seeds=range(seeds) if isinstance(seeds, int) else tuple(seeds), **stored)
