"""From timed solves to the cells of the table and their means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import geometric_mean

TARGETS = (1e-4, 1e-6, 1e-8, 1e-10)
OURS = "rpnn"
LABELS = {
    "rpnn": "RPNN",
    "numbalsoda": "numbalsoda",
    "diffsol": "diffsol",
    "cvode": "CVODE",
    "lsoda": "SciPy LSODA",
    "radau": "SciPy Radau",
    "bdf": "SciPy BDF",
}
# A reference resolves an error that is this many times its own uncertainty.
RESOLUTION = 10


@dataclass(eq=False)
class Rung:
    """One solver at one tolerance. A failed solve has an infinite error."""

    solver: str
    variant: str
    rtol: float
    error: float
    seconds: float


@dataclass(frozen=True)
class Cell:
    """The least time in which each solver reached the target; one that never did is absent."""

    problem: str
    target: float
    best: Mapping[str, Rung]
    resolved: bool = True

    @property
    def fastest_peer(self) -> Rung | None:
        return quickest(rung for solver, rung in self.best.items() if solver != OURS)

    def speed_up(self, peer: str | None = None) -> float | None:
        """Over one peer, or the fastest: None if it missed the target, else 0 if RPNN did."""
        rival = self.best.get(peer) if peer else self.fastest_peer
        if rival is None or not self.resolved:
            return None
        return rival.seconds / self.best[OURS].seconds if OURS in self.best else 0.0


def quickest(rungs: Iterable[Rung]) -> Rung | None:
    return min(rungs, key=lambda rung: rung.seconds, default=None)


def make_cell(problem: str, target: float, rungs: Iterable[Rung], uncertainty: float) -> Cell:
    reached = sorted((r for r in rungs if r.error <= target), key=lambda r: -r.seconds)
    best = {rung.solver: rung for rung in reached}  # the last, so the quickest, stays
    return Cell(problem, target, best, resolved=RESOLUTION * uncertainty <= target)


def mean_speed_up(cells: Iterable[Cell], peer: str | None = None) -> float | None:
    """The geometric mean over the cells that have a speed-up. One missed target makes it 0."""
    ratios = [ratio for cell in cells if (ratio := cell.speed_up(peer)) is not None]
    if not ratios:
        return None
    return geometric_mean(ratios) if min(ratios) > 0 else 0.0
