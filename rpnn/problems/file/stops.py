"""Times at which steps must end, so that none strides over a smooth but short input.

The terms in t alone are followed from the inside out. The span is halved until each function of the
maths library is close to a polynomial on every part. That alone could miss a narrow peak, as of
exp(-(t - 5)²), so the turning points and zeros of whatever feeds a function or a switch are added
first. They also put a step's end on each crest that may open a diode.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from rpnn.arrays import EPSILON, Floats
from rpnn.problems.expressions.graph import LIBRARY, PARAMETER, TIME, VARYING, Graph
from rpnn.solver.checks import notify

MAX_TERMS = 2000
MAX_PARTS = 2**18  # for one term
RESOLVED = 1e-3  # the last Chebyshev coefficients, as a share of the term's range
# No part is shorter than these shares of its time and of the span. Step control does the rest.
SHORTEST_AT_T, SHORTEST_IN_SPAN = 1e-7, 1e-14
ZOOMS = 14  # each narrows a bracket eightfold

_DEGREE = 12
# Just inside the ends, where an input may jump.
_SHARES = (1 + chebyshev.chebpts2(_DEGREE + 1)).clip(1e-9, 2 - 1e-9) / 2
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(2 * _SHARES - 1, _DEGREE))[-3:]
_ZOOM_SHARES = np.linspace(0, 1, 17)
_MAKES_FEATURES = frozenset({*LIBRARY, "div", "sqrt"})

Term = Callable[[Floats], Floats]


class TooFine(Exception):
    pass


class Stops:
    def __init__(self, graph: Graph, equations: Sequence[int], steady: Container[int]) -> None:
        """The `steady` terms in t are constant between jumps."""
        self._graph, self._equations, self._steady = graph, equations, steady
        self._walk = order = graph.walk(equations, TIME)
        in_time = [node for node in order if graph.depends[node] & VARYING == TIME]
        gated = _gated(graph, order)
        self._curved = {node for node in in_time if _makes_features(graph, node)}
        self._gated = gated.intersection(in_time)
        self._order = in_time if self._curved or self._gated - {graph.leaf("time")} else []
        leaves = (graph.nodes[node] for node in graph.walk(self._order, PARAMETER))
        self._parameters = [name for kind, _, name in leaves if kind == "parameter"]
        self._latest: tuple[Any, Floats] | None = None  # other parameters change no stop

    @property
    def terms(self) -> list[int]:
        """The terms in t that are followed. With the span, they alone decide the stops."""
        return self._order

    def times(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], jumps: Sequence[float]
    ) -> Floats:
        """Return the stops that lie inside the span, in the order solved."""
        if not self._order:
            return np.empty(0)
        key = [parameters[name] for name in self._parameters], t_span, jumps
        if (latest := self._latest) is None or latest[0] != key:
            latest = self._latest = key, self._find(parameters, t_span, jumps)
        return latest[1]

    def _find(
        self, parameters: Mapping[str, float], t_span: tuple[float, float], jumps: Sequence[float]
    ) -> Floats:
        if len(self._curved | self._gated) > MAX_TERMS:
            notify(f"there are over {MAX_TERMS} terms in t alone; {_ADVICE}")
            return np.empty(0)
        outline = np.unique([*t_span, *jumps])
        meshes: dict[int, Floats] = {}
        in_use = self._in_use(parameters, outline)
        with np.errstate(all="ignore"):
            for node in self._order:
                inner = [meshes[a] for a in self._graph.nodes[node][1] if a in meshes]
                mesh = np.unique(np.concatenate([outline, *inner]))
                term = partial(self._values, node, parameters)
                if not np.all(in_use[node]):
                    term = partial(_only_where, term, outline, in_use[node])
                meshes[node] = self._mesh(node, term, mesh)
        stops = np.setdiff1d(np.concatenate(list(meshes.values())), outline)
        return np.ascontiguousarray(stops if t_span[0] < t_span[1] else stops[::-1])

    def _in_use(self, parameters: Mapping[str, float], outline: Floats) -> dict[int, Any]:
        """For each node and each stretch between jumps, whether it has any effect there.

        It has none in a branch that is not taken, or beside a factor that is switched off.
        """
        middles = (outline[1:] + outline[:-1]) / 2
        used: dict[int, Any] = dict.fromkeys(self._equations, True)
        for node in reversed(self._walk):
            operation, arguments, _ = self._graph.nodes[node]
            for k, argument in enumerate(arguments if node in used else ()):
                gate = (
                    arguments[1 - k]
                    if operation == "mul"
                    else arguments[0]
                    if operation == "if" and k
                    else None
                )
                matters = used[node]
                if gate is not None and gate in self._steady:
                    matters = matters & ((self._values(gate, parameters, middles) == 0) == (k == 2))
                used[argument] = used.get(argument, False) | matters
        return used

    def _mesh(self, node: int, term: Term, mesh: Floats) -> Floats:
        try:
            mesh = _resolving(term, mesh) if node in self._curved else mesh
        except TooFine:
            notify(f"a term in t alone varies too quickly to follow over this span; {_ADVICE}")
            return mesh
        return np.union1d(mesh, _landmarks(term, mesh)) if node in self._gated else mesh

    def _values(self, node: int, parameters: Mapping[str, float], t: Floats) -> Floats:
        return self._graph.evaluate([node], {"parameter": parameters, "time": t})[0]


_ADVICE = "a short input could be stepped over unless you give `max_step`"


def _only_where(term: Term, outline: Floats, wanted: Any, t: Floats) -> Floats:
    return np.where(wanted[np.searchsorted(outline[1:-1], t)], term(t), 0.0)


def _makes_features(graph: Graph, node: int) -> bool:
    operation, arguments, _ = graph.nodes[node]
    by_constant = operation == "div" and not graph.depends[arguments[1]] & VARYING
    return operation in _MAKES_FEATURES and not by_constant


def _gated(graph: Graph, order: list[int]) -> set[int]:
    """The nodes that go into a function, a switch or a denominator, alone or mixed with states."""
    found: set[int] = set()
    for node in reversed(order):
        operation, arguments, _ = graph.nodes[node]
        if operation in ("sin", "cos"):
            continue  # a quick wave cannot hide, and a slow one hides nothing
        is_square = operation == "mul" and arguments[0] == arguments[1]
        is_linear = operation in ("add", "sub", "neg", "mul", "div") and not is_square
        passes_on = node in found and graph.depends[node] & VARYING != TIME
        found.update(
            arguments if passes_on or not is_linear else arguments[1:] * (operation == "div")
        )
    return found


def _samples(low: Floats, high: Floats, shares: Floats) -> Floats:
    return low[:, None] + (high - low)[:, None] * shares


def _resolving(term: Term, mesh: Floats) -> Floats:
    """The mesh, with parts halved until the term is close to a polynomial on each."""
    low, high, added = mesh[:-1], mesh[1:], [mesh]
    least, greatest = np.inf, -np.inf
    while len(low):
        values = term(_samples(low, high, _SHARES))
        finite = values[np.isfinite(values)]
        least, greatest = finite.min(initial=least), finite.max(initial=greatest)
        allowed = RESOLVED * (greatest - least) + 64 * EPSILON * max(abs(least), abs(greatest))
        shortest = SHORTEST_AT_T * np.abs(high) + SHORTEST_IN_SPAN * (mesh[-1] - mesh[0])
        rough = (np.abs(values @ _TO_TAIL.T).max(axis=1) > allowed) & (high - low > shortest)
        added.append(middles := (low[rough] + high[rough]) / 2)
        low, high = np.concatenate([low[rough], middles]), np.concatenate([middles, high[rough]])
        if sum(map(len, added)) > MAX_PARTS + len(mesh):
            raise TooFine
    return np.unique(np.concatenate(added))


def _landmarks(term: Term, mesh: Floats) -> Floats:
    """The turning points and zeros of a term that the mesh resolves."""
    t = _samples(mesh[:-1], mesh[1:], _SHARES).ravel()
    values = term(t)
    rises = np.sign(np.diff(values))
    moving = np.flatnonzero(np.abs(np.diff(values)) > 64 * EPSILON * np.abs(values[1:]))
    turns = np.flatnonzero(rises[moving[1:]] != rises[moving[:-1]])
    before, after = moving[turns], moving[turns + 1]
    peaks = _lowest(lambda x: -rises[before, None] * term(x), t[before], t[after + 1])
    signed = np.flatnonzero(np.abs(values) > 0)
    flips = np.flatnonzero(np.sign(values[signed[1:]]) != np.sign(values[signed[:-1]]))
    zeros = _lowest(lambda x: np.abs(term(x)), t[signed[flips]], t[signed[flips + 1]])
    return np.concatenate([peaks, zeros])


def _lowest(function: Term, low: Floats, high: Floats) -> Floats:
    """Where the function is least in each bracket."""
    for _ in range(ZOOMS if len(low) else 0):
        t = _samples(low, high, _ZOOM_SHARES)
        best, rows = np.nan_to_num(function(t), nan=np.inf).argmin(axis=1), np.arange(len(t))
        low, high = t[rows, np.maximum(best - 1, 0)], t[rows, np.minimum(best + 1, t.shape[1] - 1)]
    return (low + high) / 2
