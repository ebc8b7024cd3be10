"""What the driver asks of a scheme."""

from enum import IntEnum
from typing import NamedTuple, Protocol

from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.layer import HiddenLayer


class Outcome(IntEnum):
    """Why a scheme stopped advancing. Negative values are failures."""

    REACHED = 0
    PAUSED = 1
    SWITCHED = 2  # a comparison in the condition of a problem's event has just changed
    STOPPED = 3  # by such an event
    STEP_UNDERFLOW = -1
    TOO_MANY_STEPS = -2
    NOT_FINITE = -3
    SINGULAR = -4
    UNREACHABLE_TOLERANCE = -5
    UNUSABLE_BASIS = -6
    INCONSISTENT = -7
    CHATTER = -8
    NO_EVENT = -9
    MAX_STEP_TOO_SMALL = -10
    UNVERIFIED = -11
    ENDLESS_EVENTS = -12
    BAD_EVENT = -13


class Position(NamedTuple):
    """Where an integration stands. `error` is its last interval's, in tolerances, if known."""

    t: float
    y: Floats
    error: float = 0.0


class Work(NamedTuple):
    """Counts for one solve. `nfev` includes the calls made for finite differences."""

    steps: int
    rejections: int
    points: int
    nfev: int
    njev: int
    nlu: int


class Network(Protocol):
    """The trained network on consecutive intervals."""

    @property
    def edges(self) -> Floats:
        """The k + 1 ends of the intervals, in the order solved (so decreasing if backward)."""

    @property
    def states(self) -> Floats:
        """The solution at the edges, (m, k + 1)."""

    def evaluate(self, t: Floats, derivative: bool) -> Floats:
        """Values or slopes, (m, len(t)), at times in any order between the outer edges."""

    def parameters(self) -> tuple[HiddenLayer, Floats]:
        """The hidden layer and the output weights, with arrays of shape (k, m, neurons)."""


class Stepper(Protocol):
    """One integration in progress."""

    @property
    def refusal(self) -> Exception | None:
        """What f has lately raised at a trial state, if the scheme went on from that."""

    def advance(self, t_stop: float, intervals: int) -> Outcome:
        """Solve up to `t_stop` exactly, or pause after so many more intervals."""

    def begin_piece(self, piece: Piece, y: Floats) -> None:
        """Go on after a breakpoint, from these values."""

    def position(self) -> Position: ...

    def network(self, first: int = 0) -> Network:
        """The intervals solved so far, from the one numbered `first`."""

    def work(self) -> Work: ...

    def basis_summary(self) -> dict[str, float]:
        """`HiddenLayer.summary` of the layers in use, and their `condition`."""
