"""A short vector of doubles that lives in SIMD registers.

The kernel gives each collocation point, or each shifted linear system, one lane. Numba's own
vectoriser gives up on loops this short; LLVM maps these vectors onto whatever the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rpnn.solver.numba_ext.jit import intrinsic

Vector = Any  # how annotations spell a value of type `Lanes`
Typed = tuple[Any, Callable[..., ir.Value]]  # an intrinsic's signature and code generator

_FUSE = ("contract",)  # allow fused multiply-add, and no other change to the arithmetic


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _pick(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(a, b, mask)


def _spread(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return _pick(builder, first, first, [0] * width)


def _define_arithmetic(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def infer(context: Any) -> Callable[..., Any]:
        def result(a: Any, b: Any) -> Lanes | None:
            kinds = {a, b} - {types.float64}
            return kinds.pop() if len(kinds) == 1 and Lanes in (type(a), type(b)) else None

        return result

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        a, b = (_spread(builder, arg, signature.return_type.width) for arg in args)
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    for operands in (Lanes, Lanes), (Lanes, types.float64), (types.float64, Lanes):
        lower_builtin(operation, *operands)(emit)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


@intrinsic
def filled(typing: Any, like: Lanes, value: Any) -> Typed:
    """`value` in every lane of a vector as wide as `like`."""
    return like(like, types.float64), lambda c, builder, s, a: _spread(builder, a[1], like.width)


def _wrapped(builder: ir.IRBuilder, index: ir.Value, vector: Lanes) -> ir.Value:
    return builder.and_(index, index.type(vector.width - 1))


@intrinsic
def lane(typing: Any, vector: Lanes, index: Any) -> Typed:
    """One lane's value; negative indices count from the end."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.extract_element(args[0], _wrapped(builder, args[1], vector))

    return types.float64(vector, types.intp), emit


@intrinsic
def with_lane(typing: Any, vector: Lanes, index: Any, value: Any) -> Typed:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.insert_element(args[0], args[2], _wrapped(builder, args[1], vector))

    return vector(vector, types.intp, types.float64), emit


@intrinsic
def halves(typing: Any, vector: Lanes) -> Typed:
    half = vector.width // 2
    pair = types.UniTuple(Lanes(half), 2)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        parts = [_pick(builder, args[0], args[0], range(at, at + half)) for at in (0, half)]
        return context.make_tuple(builder, pair, parts)

    return pair(vector), emit


@intrinsic
def joined(typing: Any, pair: types.UniTuple) -> Typed:
    whole = Lanes(2 * pair.dtype.width)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        low, high = cgutils.unpack_tuple(builder, args[0])
        return _pick(builder, low, high, range(whole.width))

    return whole(pair), emit


@intrinsic
def transform(typing: Any, columns: Any, vector: Lanes) -> Typed:
    """A matrix, given as a pointer to its columns, times all but the last lane of a vector."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        sums: list[ir.Value] = []  # two running sums halve the latency
        for j in range(vector.width - 1):
            column = builder.load(builder.gep(args[0], [ir.IntType(64)(j)]), align=8)
            weight = _pick(builder, args[1], args[1], [j] * vector.width)
            term = builder.fmul(column, weight, flags=_FUSE)
            sums.append(builder.fadd(sums.pop(0), term, flags=_FUSE) if j > 1 else term)
        return builder.fadd(*sums)

    return vector(columns, vector), emit


def _magnitude_by(relation: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    # Compared as integers, NaN is above infinity, so a NaN anywhere survives into the norm.
    integers = ir.VectorType(ir.IntType(64), a.type.count)
    no_sign = ir.Constant(integers, [2**63 - 1] * integers.count)
    i, j = (builder.and_(builder.bitcast(v, integers), no_sign) for v in (a, b))
    return builder.bitcast(builder.select(builder.icmp_signed(relation, i, j), i, j), a.type)


_larger_magnitude = partial(_magnitude_by, ">")


@intrinsic
def larger(typing: Any, a: Lanes, b: Lanes) -> Typed:
    """max(|a|, |b|) lane by lane; NaN if either is."""
    return a(a, a), lambda c, builder, s, args: _larger_magnitude(builder, *args)


def _reduction(combine: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        value = args[0]
        while (half := value.type.count // 2) > 0:
            parts = (_pick(builder, value, value, range(at, at + half)) for at in (0, half))
            value = combine(builder, *parts)
        return builder.extract_element(value, ir.IntType(32)(0))

    return emit


@intrinsic
def largest(typing: Any, vector: Lanes) -> Typed:
    """The largest magnitude in any lane; NaN if any is."""
    return types.float64(vector), _reduction(_larger_magnitude)


@intrinsic
def smallest(typing: Any, vector: Lanes) -> Typed:
    """The smallest magnitude in any lane."""
    return types.float64(vector), _reduction(partial(_magnitude_by, "<"))


@intrinsic
def total(typing: Any, vector: Lanes) -> Typed:
    return types.float64(vector), _reduction(ir.IRBuilder.fadd)
