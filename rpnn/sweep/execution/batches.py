"""Cut the trials of a case into batches, sized from what its trials were measured to cost."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from rpnn.sweep.configuration import Configuration

MOST_TRIALS = 2000
"""The most trials in one batch, which bounds the size of its answer."""

# A batch aims at the shortest time on a small cluster. On a large one it is longer, so that the
# driver handles no more batches per second than this.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.5, 60.0
_BATCHES_A_SECOND = 50


@dataclass
class Batch:
    """Trials of one case: configurations whose `seeds` are narrowed to those to run."""

    parts: list[Configuration]

    def __len__(self) -> int:
        return sum(len(part.seeds) for part in self.parts)

    def split(self, count: int) -> tuple["Batch", "Batch"]:
        """The first `count` trials, and the rest."""
        rest = deque(self.parts)
        return Batch(list(_pop_trials(rest, count))), Batch(list(rest))

    def singles(self) -> Iterator["Batch"]:
        for part in self.parts:
            yield from (Batch([replace(part, seeds=(seed,))]) for seed in part.seeds)


@dataclass
class Backlog:
    """The trials of one case that wait to be sent out."""

    parts: deque[Configuration]
    costs: dict[str, float] = field(default_factory=dict)
    """The seconds per trial that were last measured for each solver."""

    def take(self, seconds: float, most: int, default_cost: float) -> Batch:
        """Take about `seconds` of work: at least one trial, and at most `most`."""
        taken: list[Configuration] = []
        most = min(most, MOST_TRIALS)
        while self.parts and seconds > 0:
            head = self.parts[0]
            cost = max(self.costs.get(head.solver, default_cost), 1e-6)
            count = min(int(seconds / cost), most, len(head.seeds))
            if count < 1 and taken:
                break
            count = max(count, 1)
            taken += _pop_trials(self.parts, count)
            seconds, most = seconds - count * cost, most - count
        return Batch(taken)

    def put_back(self, batch: Batch) -> None:
        self.parts.extendleft(reversed(batch.parts))

    def record_cost(self, batch: Batch, seconds: float) -> None:
        self.costs |= dict.fromkeys((part.solver for part in batch.parts), seconds / len(batch))


def batch_seconds(cores: int) -> float:
    return min(max(cores / _BATCHES_A_SECOND, _SHORTEST_SECONDS), _LONGEST_SECONDS)


def _pop_trials(parts: deque[Configuration], count: int) -> Iterable[Configuration]:
    while parts and count > 0:
        head = parts.popleft()
        if len(head.seeds) > count:
            parts.appendleft(replace(head, seeds=head.seeds[count:]))
            head = replace(head, seeds=head.seeds[:count])
        count -= len(head.seeds)
        yield head
