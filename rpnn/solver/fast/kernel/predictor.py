"""Newton's first guess: the last interval, extrapolated."""

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import filled, lane, larger, transform


@inlined
def remember_interval(run: Run, step: float) -> None:
    differences, increments, extrapolation = (
        run.tables.differences,
        run.increments,
        run.extrapolation,
    )
    for i in range(run.model.size):
        extrapolation[i] = transform(differences, increments[i])
    run.previous_step = step


@inlined
def predict(run: Run, step: float) -> None:
    increments, stages, y = run.increments, run.stages, run.y
    if run.previous_step != 0.0:
        _tabulate_products(run, step / run.previous_step)
        products, extrapolation = run.products, run.extrapolation
        for i in range(run.model.size):
            increments[i] = transform(products, extrapolation[i])
    else:
        for i in range(run.model.size):
            increments[i] = filled(stages[i], 0.0)
    for i in range(run.model.size):
        stages[i] = y[i] + increments[i]


@inlined
def _tabulate_products(run: Run, ratio: float) -> None:
    """Newton's polynomials at the new points, up to the degree whose term is smallest.

    Beyond that degree the series diverges, from a long reach or from noise in the old points.
    """
    nodes, products = run.tables.nodes[0], run.products
    zero = filled(nodes, 0.0)
    sizes = zero
    for i in range(run.model.size):
        sizes = larger(sizes, run.extrapolation[i] * run.weights[i])
    product = filled(nodes, 1.0)
    smallest, degree = 1e300, 0
    for k in range(run.width - 1):
        product = product * (ratio * nodes + (1.0 - lane(nodes, -2 - k)))
        products[k] = product
        term = lane(sizes, k) * lane(product, -2)
        if term < smallest and k < run.tables.points:
            smallest, degree = term, k + 1
    for k in range(degree, run.width - 1):
        products[k] = zero
