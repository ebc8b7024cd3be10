"""`samples` in a sweep file: Sobol points that fill a box of several ranges at once."""

import math
from collections.abc import Callable, Container

from rpnn.sweep.spec.axes import SCALES, TypedValue

MAX_SAMPLES = 100_000

Sample = dict[str, TypedValue]


def read_samples(
    node: TypedValue | None, name_of: Callable[[str, TypedValue], str], whole: Container[str] = ()
) -> list[Sample]:
    """One empty sample if there is no node. `name_of` checks a name and gives its spelling."""
    if node is None:
        return [{}]
    from scipy.stats import qmc  # slow to import

    entries = node.entries()
    count = node.required("count", "64").integer(1, MAX_SAMPLES)
    seed = entries["seed"].integer(0, 2**63 - 1) if "seed" in entries else 0
    ranges: dict[str, TypedValue] = {}
    for typed, box in entries.items():
        if typed in ("count", "seed"):
            continue
        if not isinstance(box.value, dict) or list(box.value) not in [[s] for s in SCALES]:
            raise box.expected("{log: [first, last]} or {linear: [first, last]}")
        if (name := name_of(typed, box)) in ranges:
            raise box.error("is given twice, in two spellings")
        ranges[name] = box
    if not ranges:
        raise node.error("has no range to sample; add, for example, 'k: {log: [1, 100]}'")
    # In order of name, so that the order in the file changes no trial.
    names = sorted(ranges)
    points = qmc.Sobol(len(names), seed=seed).random_base2(math.ceil(math.log2(count)))[:count]
    columns = [ranges[n].values_at(x, n in whole) for n, x in zip(names, points.T, strict=True)]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def describe_samples(samples: list[Sample]) -> list[str]:
    return [f"{len(samples):,} Sobol samples of {', '.join(samples[0])}"] if samples[0] else []
