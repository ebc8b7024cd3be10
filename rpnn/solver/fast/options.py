"""Options of the `fast` scheme."""

from dataclasses import dataclass

from rpnn.solver.checks import name_or_function, positive_number, whole_number
from rpnn.solver.layer import DISTRIBUTIONS, UNIFORM, Distribution

MAX_POINTS = 15
MAX_NEURONS = 10_000


@dataclass(frozen=True)
class FastOptions:
    """`shape_scale` multiplies the scheme's own interval of shapes, which follows from rtol."""

    neurons: int = 40
    points: int = 7
    shape_scale: float = 1.0
    distribution: Distribution = UNIFORM

    def __post_init__(self) -> None:
        whole_number("points", self.points, 3, MAX_POINTS)
        whole_number("neurons", self.neurons, self.points, MAX_NEURONS)
        positive_number("shape_scale", self.shape_scale)
        name_or_function("distribution", self.distribution, DISTRIBUTIONS)
