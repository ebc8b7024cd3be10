"""Finding a number such as 1,000 or 0,5 in a list, where YAML would read it as two."""

import re
from itertools import pairwise

from rpnn.reading.text import read_number

_THOUSANDS = re.compile(r"\D?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_DECIMAL = re.compile(r"\D?[0-9]+,[0-9]+([eEdD]\D?[0-9]+)?")
_PADDED = re.compile(r"0[0-9]")


def number_with_commas(runs: list[list[str]]) -> str | None:
    """Each run holds items that were typed with no space between them.

    Lists such as [1,10,100] and [0,100] are common and mean what they say. So a comma is taken for
    part of a number only if a zero follows it that no number starts with, as in 1,000 or 0,05, or
    if the spaces group the items, which are in no order otherwise, as in [1,500, 2,500].
    """
    joined = [run for run in runs if len(run) > 1]
    for run in joined:
        for left, right in pairwise(run):
            if _PADDED.match(right) and not _PADDED.match(run[0]) and left[-1:].isdigit():
                return ",".join(run)
    if not joined or len(runs) == 1:
        return None
    numbers = [read_number(item) for run in runs for item in run]
    values = [number for number in numbers if number is not None]
    in_order = values in (sorted(values), sorted(values, reverse=True))
    is_pattern = set(values) <= {-1, 0, 1}  # a row of a mass matrix
    if len(values) < len(numbers) or in_order or is_pattern:
        return None
    texts = [",".join(run) for run in joined]
    are_decimals = len(texts) > 1 and all(map(_DECIMAL.fullmatch, texts))
    return texts[0] if are_decimals or all(map(_THOUSANDS.fullmatch, texts)) else None
