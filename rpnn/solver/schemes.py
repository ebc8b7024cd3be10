"""Choosing a scheme, and checking its own options."""

import dataclasses
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from rpnn._moved import moved_from
from rpnn.arrays import Floats
from rpnn.solver.breakpoints import Piece
from rpnn.solver.checks import notify
from rpnn.solver.fast.basis import UnusableBasis, largest_shape
from rpnn.solver.fast.models import model_of
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.stepper import FastStepper
from rpnn.solver.fast.tables import BasisTables, tables_for
from rpnn.solver.layer import HiddenLayer
from rpnn.solver.paper.options import PaperOptions
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Outcome, Position, Stepper, Work
from rpnn.solver.system.system import System

Options = TypeVar("Options")


def start_stepper(
    scheme: str,
    system: System,
    t_span: tuple[float, float],
    y0: Floats,
    settings: Settings,
    options: dict[str, Any],
) -> Stepper:
    if scheme == "fast":
        try:
            tables = fast_tables(settings, options)
        except UnusableBasis as error:
            return Unstarted(t_span[0], y0, str(error))
        return FastStepper(model_of(system, tables.width), tables, t_span, y0, settings)
    if scheme == "paper":
        from rpnn.solver.paper.stepper import PaperStepper  # scipy.fft is slow to import

        chosen = scheme_options(scheme, PaperOptions, options)
        return PaperStepper(system, t_span, y0, settings, chosen)
    raise ValueError(f"scheme must be 'fast' or 'paper', not {scheme!r}")


def scheme_options(scheme: str, kind: type[Options], given: dict[str, Any]) -> Options:
    known = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    if unknown := sorted(given.keys() - known):
        raise TypeError(
            f"unknown option {unknown[0]!r}; those of scheme {scheme!r} are {', '.join(known)}"
        )
    return kind(**given)


@lru_cache(maxsize=64, typed=True)
def _fast_options(**given: Any) -> FastOptions:
    return scheme_options("fast", FastOptions, given)


def fast_tables(settings: Settings, given: dict[str, Any]) -> BasisTables:
    """The seed's basis. Raises `UnusableBasis`."""
    try:
        options = _fast_options(**given) if given else None
    except TypeError:  # perhaps only for an unhashable value: let the check name the cause
        options = scheme_options("fast", FastOptions, given)
    # A user's distribution may be unhashable, or may draw otherwise than it did the last time.
    draw = tables_for.__wrapped__ if callable(given.get("distribution")) else tables_for
    tables = draw(settings.seed, largest_shape(settings.rtol), options)
    if tables.basis.floor > settings.rtol:
        notify(
            f"rtol = {settings.rtol:g} may not be met: this basis is accurate to about "
            f"{tables.basis.floor:.0e} only. Lower `shape_scale`, or use the default `points`"
        )
    return tables


class Unstarted:
    """Stands in for the stepper and network of a solve that has no basis to start with."""

    refusal = None

    def __init__(self, t0: float, y0: Floats, reason: str) -> None:
        self.edges, self.states, self.reason = np.array([t0]), y0[:, None], reason

    def advance(self, t_stop: float, intervals: int) -> Outcome:
        return Outcome.UNUSABLE_BASIS

    def begin_piece(self, piece: Piece, y: Floats) -> None:
        pass

    def position(self) -> Position:
        return Position(self.edges[0], self.states[:, 0])

    def network(self, first: int = 0) -> "Unstarted":
        return self

    def evaluate(self, t: Floats, derivative: bool) -> Floats:
        raise ValueError("no interval was solved")

    def parameters(self) -> tuple[HiddenLayer, Floats]:
        raise ValueError("no interval was solved")

    def work(self) -> Work:
        return Work(0, 0, 0, 0, 0, 0)

    def basis_summary(self) -> dict[str, float]:
        return {}


__getattr__ = moved_from(__name__)
