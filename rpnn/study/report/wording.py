"""Numbers and names as a report writes them."""

from typing import Any

from rpnn.study.labels import number, tolerance_of

EVEN = 1.2
"""Times within this factor of each other count as equal, since timings vary by about as much."""


def percent(share: float) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    if 0.995 <= share < 1:
        return ">99%"
    return f"{number(100 * share, 2)}%" if share < 0.1 else f"{share:.0%}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def factor(decades: float) -> str:
    return number(10 ** min(decades, 300), 3 if decades < 0.1 else 2)


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def place(row: Any) -> str:
    return f"{row['method']} on {row['case']} at {tolerance_of(row)}"


def faster_by(speedup: float) -> str:
    """A loss is given as a factor above 1 too, so that it is as plain as a win."""
    size, word = (speedup, "faster") if speedup >= 1 else (1 / speedup, "slower")
    return "as fast" if number(size, 2) == "1" else f"{number(size, 2)}× {word}"


def pace(row: Any) -> str:
    """A row of `speedups` in words."""
    if not row["answered"]:
        return "no usable answer" if row["rival_answered"] else "no usable answer from either"
    if not row["rival_answered"]:
        return "no usable answer from the rival"
    if not row["speedup"] > 0:
        return "no error in common"
    return f"{'at least ' if row['bound'] else ''}{faster_by(row['speedup'])}"
