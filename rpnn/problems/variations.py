"""What differs between the runs of `solve_many`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.errors import InputError
from rpnn.problems.definition import Definition, Parameters
from rpnn.problems.file.definition import FileDefinition
from rpnn.problems.overrides import Overrides, known_name
from rpnn.reading.text import shorten

Batch = tuple[Floats, list[Ints]]
"""For each of some runs: its span followed by its initial values, and its programs' data."""


@dataclass(frozen=True)
class Variations:
    """Every array has one value for each run."""

    parameters: dict[str, Floats]
    initial: dict[str, Floats]
    seeds: Ints

    @classmethod
    def checked(
        cls,
        problem: str,
        known: Collection[str],
        states: Collection[str],
        parameters: Any,
        initial: Any,
        seeds: Any,
    ) -> "Variations":
        groups = (
            _arrays("parameter", parameters, known, problem),
            _arrays("state", initial, states, problem),
        )
        seeds = np.asarray(0 if seeds is None else seeds)
        if seeds.ndim > 1 or (seeds.size and (seeds.dtype.kind not in "iu" or seeds.min() < 0)):
            raise InputError(f"seeds must be whole numbers from 0 up, not {shorten(repr(seeds))}")
        named = [*groups[0].items(), *groups[1].items(), ("seeds", seeds)]
        lengths = {len(values): name for name, values in named if values.ndim}
        if len(lengths) > 1:
            counts = " and ".join(f"{name} has {length}" for length, name in lengths.items())
            raise InputError(f"every array needs one value for each run, but {counts}")
        runs = next(iter(lengths), 1)
        first, second = (
            {n: np.broadcast_to(v, runs) for n, v in group.items()} for group in groups
        )
        return cls(first, second, np.broadcast_to(seeds, runs))

    def of_run(self, run: int | slice) -> tuple[dict[str, Any], dict[str, Any]]:
        first, second = (
            {n: v[run] for n, v in group.items()} for group in (self.parameters, self.initial)
        )
        return first, second

    def batches(
        self, definition: Definition, base: Parameters, overrides: Overrides
    ) -> Callable[[slice], Batch] | None:
        """What sets up a range of runs at once. None if each needs setting up by itself."""
        if not isinstance(definition, FileDefinition):
            return None
        if not definition.runs_differ_in_data_only(base, self.parameters.keys(), overrides.t_span):
            return None
        places = {state: 2 + k for k, state in enumerate(definition.states)}

        def batch(runs: slice) -> Batch:
            parameters, initial = self.of_run(runs)
            starts, data = definition.batch({**base, **parameters}, len(self.seeds[runs]))
            if overrides.t_span:
                starts[:, :2] = overrides.t_span
            for state, values in {**overrides.initial, **initial}.items():
                starts[:, places[state]] = values
            return starts, data

        return batch


def _arrays(kind: str, given: Any, known: Collection[str], problem: str) -> dict[str, Floats]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"expected names with an array of values each, not {shorten(repr(given))}")
    arrays = {}
    for typed, values in () if given is None else given.items():
        name, array = known_name(kind, str(typed), known, problem), np.asarray(values)
        if array.ndim > 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise InputError(f"{kind} {name!r} must be a finite number or a vector of them")
        arrays[name] = array.astype(float)
    return arrays
