from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from rpnn.sweep.configuration import Configuration
from rpnn.sweep.execution.batches import MOST_TRIALS, Backlog, batch_seconds


def backlog_of(*counts):
    parts = [Configuration(None, f"s{k}", {}, 1, 1, range(n)) for k, n in enumerate(counts)]
    return Backlog(deque(parts))


def trials(parts):
    return [(part.solver, seed) for part in parts for seed in part.seeds]


@given(st.lists(st.integers(1, 40), min_size=1, max_size=5), st.data())
def test_every_trial_runs_once_however_batches_are_cut_short(counts, data):
    backlog = backlog_of(*counts)
    expected, ran = trials(backlog.parts), []
    while backlog.parts:
        most = data.draw(st.integers(0, 50))
        batch = backlog.take(1.0, most, data.draw(st.floats(0, 10)))
        assert 1 <= len(batch) <= max(most, 1)
        done, rest = batch.split(data.draw(st.integers(1, len(batch))))
        backlog.put_back(rest)
        ran += [trial for single in done.singles() for trial in trials(single.parts)]
    assert ran == expected


def test_batches_follow_the_measured_cost():
    backlog = backlog_of(1_000_000)
    first = backlog.take(0.5, 10**6, float("inf"))
    assert len(first) == 1
    for seconds, size in ((1 / 64, 32), (7.0, 1), (1e-9, MOST_TRIALS)):
        backlog.record_cost(first, seconds)
        assert len(backlog.take(0.5, 10**6, float("inf"))) == size


def test_larger_clusters_get_longer_batches():
    assert batch_seconds(2) < batch_seconds(200) < batch_seconds(2000)
