"""Results as Markdown, which also reads well in a terminal."""

from collections.abc import Sequence

import numpy as np

from jobs.work_precision.cells import LABELS, OURS, Cell, mean_speed_up

ABSENT = "–"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * max(width - 1, 1) + ":" for width in widths[1:])]
    padded = (
        [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        for row in (header, rule, *rows)
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def figure(value: float | None) -> str:
    if value is None:
        return ABSENT
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def milliseconds(seconds: float) -> str:
    return figure(1000 * seconds)


def times_table(cells: Sequence[Cell], solvers: Sequence[str], peers: Sequence[str | None]) -> str:
    """Milliseconds, and the speed-up over each of `peers`, where None is the fastest."""
    header = ["Problem", "Error", *(LABELS[solver] for solver in solvers)]
    header += [f"Over {LABELS[peer]}" if peer else "Speed-up" for peer in peers]
    rows = [
        [
            cell.problem,
            f"{cell.target:.0e}",
            *(milliseconds(cell.best[s].seconds) if s in cell.best else ABSENT for s in solvers),
            *(_speed_up(cell, peer) for peer in peers),
        ]
        for cell in cells
    ]
    return table(header, rows)


def means_table(cells: Sequence[Cell], peers: Sequence[str | None]) -> str:
    rows = []
    for target in dict.fromkeys(cell.target for cell in cells):
        for peer in peers:
            column = [cell for cell in cells if cell.target == target]
            ratios = [ratio for cell in column if (ratio := cell.speed_up(peer)) is not None]
            rows.append(
                [
                    LABELS[peer] if peer else "the fastest peer",
                    f"{target:.0e}",
                    figure(mean_speed_up(column, peer)),
                    figure(min(ratios, default=None)),
                    f"{len(ratios)} of {len(column)}",
                ]
            )
    return table(["Speed-up over", "Error", "Geometric mean", "Least", "Problems"], rows)


def losses(cells: Sequence[Cell]) -> str:
    lost = [
        f"{cell.problem} at {cell.target:.0e} to {LABELS[peer.solver]} ({figure(ratio)})"
        for cell in cells
        if (peer := cell.fastest_peer) and (ratio := cell.speed_up()) is not None and ratio < 1
    ]
    return f"{LABELS[OURS]} loses: {'; '.join(lost) or 'no cell'}."


def _speed_up(cell: Cell, peer: str | None) -> str:
    if not cell.resolved:
        return "unresolved"
    ratio = cell.speed_up(peer)
    return f"**{figure(ratio)}**" if ratio is not None and ratio < 1 else figure(ratio)
