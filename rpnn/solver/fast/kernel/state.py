"""What the kernels work on.

A vector of W lanes holds one component at all points of an interval. The last lane is the probe,
where the error is measured; the n lanes before it are the collocation points, ending at τ = 1;
any lanes left over sit at τ = 0. Matrices act on all lanes but the last, and are stored by
columns.

A complex vector holds one component of W/2 shifted systems, as real and imaginary halves. The
last shift is real.
"""

from typing import Annotated, Any

from rpnn.solver.numba_ext.memory import (
    ComplexVectors,
    Doubles,
    Indices,
    Struct,
    Vectors,
    accessor,
    struct,
)


@struct
class Tables(Struct):
    """A basis, as the kernels need it. Its matrices act on increments Ψ(τ) - Ψ(0)."""

    points: int
    terms: int  # of each Chebyshev series
    nodes: Vectors  # τ of each lane
    shifts: ComplexVectors  # eigenvalues of `slopes`
    slopes: Vectors  # to dΨ/dτ at the points
    decouple: Vectors  # to the eigenvectors' coordinates
    recouple: Vectors  # and back
    to_probe: Vectors  # to themselves and the increment at the probe
    check_slopes: Vectors  # to the weighted dΨ/dτ where the defect is checked
    check_weights: Vectors  # three vectors that weigh and place f at τ = 0, τ = 1 and the probe
    differences: Vectors  # to divided differences, from τ = 1 backwards
    value_series: Vectors  # to (Ψ(τ) - Ψ(0)) / τ at any τ
    slope_series: Vectors  # to dΨ/dτ at any τ


@struct
class Pattern(Struct):
    """Where the LU factors of λM - ΔJ have entries, row by row in order of elimination."""

    starts: Indices  # of each row's entries
    pivots: Indices  # each row's pivot, between its entries of L and of U
    equations: Indices  # the equation that each row came from
    columns: Indices  # each entry's unknown
    pivot_rows: Indices  # the row that eliminates each unknown
    sources: Indices  # each entry's place among the Jacobian's values; past them for a zero
    masses: Doubles  # each entry of M
    jacobian_size: int


@struct
class Model(Struct):
    """The equations M y' = f(t, y)."""

    size: int
    in_python: bool  # whether `rhs` and `jacobian` are ids of Python objects, or C functions
    rhs: int
    jacobian: int
    data: int
    forcings: int
    has_mass: bool
    mass_starts: Indices
    mass_columns: Indices
    mass_values: Doubles
    reuse_rate: float  # keep a Jacobian while Newton contracts faster than this


@struct
class Run(Struct):
    """One integration."""

    model: Annotated[Any, Model]
    tables: Annotated[Any, Tables]
    pattern: Annotated[Any, Pattern]
    t: float
    rtol: float
    common_atol: float  # unless each component has its own
    step: float  # the length to try next; zero to have one chosen
    max_step: float
    max_attempts: int

    # Set at a breakpoint, so that f is evaluated just this side of its jump.
    start_margin: float
    stop_margin: float

    steps: int
    rejections: int
    nfev: int
    njev: int
    nlu: int
    recorded: int  # intervals in `history`

    started: bool
    previous_step: float  # signed; zero if there is no interval to extrapolate
    previous_growth: float
    divergences: int  # of Newton, with a new Jacobian
    failures: int  # attempts since the last success
    error: float  # of the last attempt, in units of the tolerance
    distance: float  # that Newton last moved, in units of the tolerance
    rate: float  # Newton's last contraction
    jacobian_age: int  # in intervals; negative if a new one is wanted
    factored_step: float  # zero if the factors are out of date
    new_pattern: bool  # Python has found the Jacobian to have more entries
    trust_pivots: bool  # they have just been chosen

    times: Vectors
    stages: Vectors  # Ψ
    rates: Vectors  # f(t, Ψ)
    increments: Vectors  # Ψ - y
    extrapolation: Vectors  # divided differences of the last interval
    scratch: Vectors
    residual: ComplexVectors
    correction: ComplexVectors
    products: Vectors  # Newton's polynomials at the new points
    forcing: Vectors
    y: Doubles
    f: Doubles  # at (t, y)
    atol: Doubles
    weights: Doubles
    floors: Doubles  # see `weights`
    point: Doubles  # where the Jacobian is evaluated
    jacobian: Doubles
    factors: ComplexVectors
    edges: Doubles
    history: Vectors  # each interval's increments, with y at its start in the last lane


run_at = accessor(Run)
tables_at = accessor(Tables)
