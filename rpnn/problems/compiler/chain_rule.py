"""The Jacobian of equations in stages, from the partial derivatives of each stage.

A row of the Jacobian is a sum of earlier rows, each times a partial derivative. That work is
planned here as a table, and `solver/system/row_sums.py` carries it out.
"""

from dataclasses import dataclass

import numpy as np

from rpnn.arrays import Ints
from rpnn.problems.compiler.blocks import TooManyOperations

MAX_ENTRIES = 20_000_000  # of all rows, and of the table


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
        header = [len(self.sums), self.one, self.jacobian, self.work_size]
        return np.append(header, self.sums)


def plan_chain_rule(indptr: Ints, indices: Ints, states: int) -> ChainRule:
    """From the CSR pattern of the partial derivatives. Its rows past `states` are shared terms."""
    one = len(indices)
    columns = {state: np.array([state]) for state in range(states)}
    starts = dict.fromkeys(range(states), one)
    sums, patterns, end, planned = [np.empty((0, 4), np.int64)], [], one + 1, 0
    for row in [*range(states, len(indptr) - 1), *range(states)]:
        partials = np.arange(indptr[row], indptr[row + 1])
        sources = indices[partials].tolist()
        parts = [columns[source] for source in sources]
        pattern, places = np.unique(np.concatenate([np.empty(0, int), *parts]), return_inverse=True)
        if len(places):
            firsts = np.array([starts[source] for source in sources])
            sums.append(_runs(partials, firsts, np.array(list(map(len, parts))), end + places))
            planned += len(sums[-1])
        if row >= states:
            columns[row], starts[row] = pattern, end
        else:
            patterns.append(pattern)
        end += len(pattern)
        if max(end, planned) > MAX_ENTRIES:
            raise TooManyOperations(
                f"their Jacobian passes the limit of {MAX_ENTRIES:,} entries; make a sum that "
                "most equations read an algebraic state (see 'mass')"
            )
    pointers = np.cumsum([0, *map(len, patterns)])
    table = np.concatenate(sums)
    return ChainRule(pointers, np.concatenate(patterns), table, one, end - int(pointers[-1]))


def _runs(partials: Ints, firsts: Ints, lengths: Ints, targets: Ints) -> Ints:
    """Join the entries that go to consecutive places, so that dense rows are added whole."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    sources = firsts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    starts = np.flatnonzero(
        (np.diff(targets, prepend=-2) != 1) | (np.diff(owners, prepend=-1) != 0)
    )
    counts = np.diff(starts, append=len(targets))
    return np.column_stack([partials[owners[starts]], targets[starts], sources[starts], counts])
