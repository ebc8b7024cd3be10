"""What the kernels work on.

A vector of W lanes holds one component at all points of an interval. The n lanes before the last
are the collocation points, ending at τ = 1, and the others sit at τ = 0. Matrices act on all lanes
but the last, and are stored by columns. To test an interval, the last four lanes are used again:
τ = 1 keeps its place, and the three around it become probes between the points.

A complex vector holds one component of W/2 shifted systems, as real and imaginary halves. The
last shift is real.
"""

from typing import Annotated, Any

from rpnn.solver.numba_ext.memory import (
    ComplexVectors,
    Doubles,
    Indices,
    ShortIndices,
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
    end_error: float  # R(z) / exp(z) - 1 is about this times z^(2 points)
    eigen_solver: int  # the address of LAPACK's dgeev
    nodes: Vectors  # τ of each lane
    shifts: ComplexVectors  # eigenvalues of `slopes`
    slopes: Vectors  # to dΨ/dτ at the points
    decouple: Vectors  # to the eigenvectors' coordinates
    recouple: Vectors  # and back
    check_nodes: Vectors  # τ of each lane when the defect is checked
    to_checks: Vectors  # to the increments there
    check_slopes: Vectors  # to the weighted dΨ/dτ there
    check_weights: Vectors  # two vectors, which weigh f there and f at τ = 0
    node_polynomial: Vectors  # its weighted values there
    differences: Vectors  # to divided differences, from τ = 1 backwards
    value_series: Vectors  # to (Ψ(τ) - Ψ(0)) / τ at any τ
    slope_series: Vectors  # to dΨ/dτ at any τ


@struct
class Pattern(Struct):
    """Where the LU factors of λM - ΔJ have entries, row by row in order of elimination.

    With `SharedFactors`, the rows are those of J alone, and a full J needs no arrays at all.
    """

    starts: Indices  # of each row's entries
    pivots: Indices  # each row's pivot, between its entries of L and of U
    equations: Indices  # the equation that each row came from
    columns: Indices  # each entry's unknown
    pivot_rows: Indices  # the row that eliminates each unknown
    sources: Indices  # each entry's place among the Jacobian's values; past them for a zero
    masses: Doubles  # each entry of M
    diagonal: Indices  # each diagonal entry's place among the Jacobian's values
    corner: int  # the row from which the rest of the factors is full, or else the number of rows
    jacobian_size: int
    is_dense: bool
    on_diagonal: bool  # whether each equation is solved for its own unknown
    is_shared: bool  # whether `SharedFactors` take the place of the factors in lanes
    is_full: bool


@struct
class SharedFactors(Struct):
    """The real LU factors of γM - Δ₀J, which a library makes and `shared` uses for all shifts."""

    factorise: int  # the id of a Python function that makes them for `step`
    step: float  # Δ₀; zero if they are out of date
    is_dense: bool
    dense: Doubles  # by rows. L has the pivots, and U has ones in their place
    lower_starts: ShortIndices  # these six hold sparse L and U by columns
    lower_rows: ShortIndices
    lower: Doubles
    upper_starts: ShortIndices
    upper_rows: ShortIndices
    upper: Doubles
    inverse_pivots: Doubles
    equations: Indices  # the equation in each row
    unknowns: Indices  # the unknown in each column
    is_odd: bool  # whether the determinant is negative
    is_suspect: bool  # whether a pivot hints at growth
    is_stiff: bool
    are_searched: bool  # whether they are known to have no growing mode
    work: Vectors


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
    is_polynomial: bool  # in the states, so that f has no pole and nothing narrow
    guard_count: int  # of the terms that f may have a pole at, where they change sign
    guards: int  # a C function for them, like `rhs`
    guard_data: int
    guard_forcings: int
    switch_count: int  # of the comparisons in the events' conditions
    switches: int  # a C function for their values, followed by their levels
    switch_data: int
    switch_forcings: int
    stop_count: int
    stops: Doubles  # times at which steps end, so that they resolve the inputs


@struct
class Run(Struct):
    """One integration."""

    model: Annotated[Any, Model]
    tables: Annotated[Any, Tables]
    pattern: Annotated[Any, Pattern]
    t: float
    t0: float
    t_end: float
    rtol: float
    step: float  # the length to try next; zero to have one chosen
    max_step: float
    max_attempts: int
    common_atol: float  # unless each component has its own

    # Set at a breakpoint, so that f is evaluated just this side of its jump.
    start_margin: float
    stop_margin: float

    steps: int
    rejections: int
    nfev: int
    njev: int
    nlu: int
    recorded: int  # intervals in `history`

    shared: Annotated[Any, SharedFactors]
    passes: int  # through the shared factors
    started: bool
    t_last: float  # where the attempt evaluates f for τ = 1
    next_stop: int
    previous_step: float  # signed; zero if there is no interval to extrapolate
    previous_growth: float
    divergences: int  # of Newton, with a new Jacobian
    newton_limit: float  # on the step; zero if there is none
    failures: int  # attempts since the last success
    error: float  # of the last attempt, in units of the tolerance
    distance: float  # that Newton last moved, in units of the tolerance
    rate: float  # Newton's last contraction
    jacobian_age: int  # in intervals; negative if a new one is wanted
    factored_step: float  # zero if the factors are out of date
    new_pattern: bool  # Python has found the Jacobian to have more entries
    trust_pivots: bool  # they have just been chosen

    # See `growth`, `poles`, `weights` and `stalls`.
    resolved_z: float  # the largest |Δμ| at which a step follows a mode μ well enough
    growth_step: float  # the longest step that follows the growing modes; infinite if none is known
    chose_step: bool  # whether the first step is our guess, and not the user's
    is_quiet: bool  # whether the solution starts nearly at rest
    fruitless_searches: int  # in a row
    trusted_until: float  # the time elapsed up to which a large system needs no new search
    crossed_at: float  # τ of the pole that the last attempt crossed
    examined: int  # changes of sign
    has_caps: bool
    pole_step: int  # the last at which a pole was found
    is_noisy: bool
    noise: float  # in units of the tolerance
    marked_t: float
    struggles: int  # attempts since the mark that failed, or in which Newton only circled
    marked_attempts: int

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
    guard_values: Vectors
    guard_forcing: Vectors
    switch_values: Vectors
    switch_forcing: Vectors
    switch_starts: Doubles  # their values at (t, y)
    y: Doubles
    f: Doubles  # at (t, y)
    f_next: Doubles  # at the end of the attempt
    given_atol: Doubles
    atol: Doubles
    caps: Doubles  # see `weights`
    marked_y: Doubles
    swings: Doubles  # see `poles`
    weights: Doubles
    factored_diagonal: Doubles  # of the Jacobian, in a large system
    floors: Doubles  # see `weights`
    point: Doubles  # where the Jacobian is evaluated
    krylov: Doubles  # this and the next four: see `modes`
    projection: Doubles
    eigenvalues: Doubles
    eigenvectors: Doubles
    lapack: Indices
    jacobian: Doubles
    factors: ComplexVectors
    edges: Doubles
    history: Vectors  # each interval's increments, with y at its start in the last lane


LARGEST_SMALL = 32  # states, up to which a step is so cheap that no economy is worth its risk

model_at = accessor(Model)
run_at = accessor(Run)
tables_at = accessor(Tables)
