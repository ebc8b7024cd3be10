"""The Jacobian of equations in stages, from the partial derivatives of each stage.

A row of the Jacobian is a sum of earlier rows, each times a partial derivative. That work is
planned here as a table, and `solver/system/row_sums.py` carries it out.

A term such as a gas's density reads every state, and would fill the row of each rate that reads it.
Such a *hub* is carried along as one more column, and its own row is added in once, at the end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rpnn.arrays import Floats, Ints
from rpnn.problems.compiler.blocks import TooManyOperations

MAX_ENTRIES = 20_000_000  # of all rows, and of the table
SHORTEST_RUN = 8  # fewer entries are quicker one by one
HUB_ENTRIES = 16  # at least, in its row. It also has more ways onwards than there are states


@dataclass(frozen=True)
class ChainRule:
    """The work area holds the partial derivatives, a 1, the shared terms' rows and the Jacobian.

    Each row of `sums` gives a partial derivative, where to add, what to add, and how many entries.
    """

    indptr: Ints
    indices: Ints
    sums: Ints
    one: int
    jacobian: int

    @property
    def work_size(self) -> int:
        return self.jacobian + len(self.indices)

    def table(self) -> Ints:
        """Two numbers share each word, so that more of it stays in the processor's cache."""
        header = [len(self.sums), self.one, self.jacobian, self.work_size]
        return np.append(header, self.sums).astype(np.int32).view(np.int64)


class _Row(NamedTuple):
    start: int  # in the work area
    columns: Ints


class _Planner:
    """Places each new row after the last, in a work area whose first free place follows `one`."""

    def __init__(self, one: int) -> None:
        self.one, self.end, self._planned = one, one + 1, 0
        self.sums = [np.empty((0, 4), np.int64)]

    def unit(self, column: int) -> _Row:
        return _Row(self.one, np.array([column]))

    def combine(self, factors: _Row, rows: Mapping[int, _Row]) -> _Row:
        """The sum of each entry of `factors` times the row that its column names."""
        parts = [rows[column] for column in factors.columns.tolist()]
        every = np.concatenate([np.empty(0, int), *(part.columns for part in parts)])
        columns, places = np.unique(every, return_inverse=True)
        if len(places):
            firsts, lengths = np.array([(part.start, len(part.columns)) for part in parts]).T
            partials = factors.start + np.arange(len(parts))
            self.sums.append(_runs(partials, firsts, lengths, self.end + places))
            self._planned += len(self.sums[-1])
        row, self.end = _Row(self.end, columns), self.end + len(columns)
        if max(self.end, self._planned) > MAX_ENTRIES:
            raise TooManyOperations(
                f"their Jacobian passes the limit of {MAX_ENTRIES:,} entries; make a sum that "
                "most equations read an algebraic state (see 'mass')"
            )
        return row


def plan_chain_rule(indptr: Ints, indices: Ints, states: int) -> ChainRule:
    """From the CSR pattern of the partial derivatives. Its rows past `states` are shared terms."""
    planner = _Planner(len(indices))
    partials = [_Row(start, indices[start:end]) for start, end in pairwise(indptr.tolist())]
    ways = _ways_onwards(partials, states)
    carried = {state: planner.unit(state) for state in range(states)}  # with the hubs as columns
    whole = dict(carried)  # in the states alone
    for term in range(states, len(partials)):
        carried[term] = planner.combine(partials[term], carried)
        if len(carried[term].columns) >= HUB_ENTRIES and ways[term] > states:
            whole[term], carried[term] = planner.combine(carried[term], whole), planner.unit(term)
    rows = [planner.combine(row, carried) for row in partials[:states]]
    if len(whole) > states:
        rows = [planner.combine(row, whole) for row in rows]
    pointers = np.cumsum([0, *(len(row.columns) for row in rows)])
    columns = np.concatenate([row.columns for row in rows])
    return ChainRule(pointers, columns, np.concatenate(planner.sums), planner.one, rows[0].start)


def _ways_onwards(partials: list[_Row], states: int) -> Floats:
    """For each term, the number of paths from it to later terms and equations."""
    ways = np.zeros(len(partials))
    with np.errstate(over="ignore"):
        for row in [*range(states), *range(len(partials) - 1, states - 1, -1)]:
            ways[partials[row].columns] += 1 + (ways[row] if row >= states else 0)
    return ways


def _runs(partials: Ints, firsts: Ints, lengths: Ints, targets: Ints) -> Ints:
    """Join the entries that go to consecutive places, so that dense rows are added whole."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    sources = firsts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    is_first = (np.diff(targets, prepend=-2) != 1) | (np.diff(owners, prepend=-1) != 0)
    runs = np.cumsum(is_first)
    starts = np.flatnonzero(is_first | (np.bincount(runs)[runs] < SHORTEST_RUN))
    counts = np.diff(starts, append=len(targets))
    return np.column_stack([partials[owners[starts]], targets[starts], sources[starts], counts])
