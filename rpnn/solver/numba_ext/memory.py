"""C structs and pointers that Python and the kernels both see.

Arrays would cost a reference count at every use and a conversion at every call, which is more
than a small solve's arithmetic. Whoever stores an address in a struct keeps its memory alive.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from rpnn.solver.numba_ext.jit import intrinsic
from rpnn.solver.numba_ext.lanes import Lanes, Typed

# Pointer fields. Each carries a function from the number of lanes to the type pointed at.
Doubles = Annotated[Any, lambda width: types.float64]
Indices = Annotated[Any, lambda width: types.int64]
ShortIndices = Annotated[Any, lambda width: types.int32]
Vectors = Annotated[Any, Lanes]
ComplexVectors = Annotated[Any, lambda width: types.UniTuple(Lanes(width // 2), 2)]


class Struct(ctypes.Structure):
    """Base of the classes that `struct` lays out."""


def struct(cls: Any) -> Any:
    """Lay out a class's annotations as 8-byte fields. Python sees pointers as addresses."""
    cls._fields_ = [
        (name, ctypes.c_double if kind is float else ctypes.c_int64)
        for name, kind in cls.__annotations__.items()
    ]
    return cls


def address_of(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


class Pointer(types.Type):
    def __init__(self, target: types.Type) -> None:
        self.target = target
        super().__init__(f"Pointer({target})")

    def can_convert_from(self, typing: Any, other: types.Type) -> Conversion | None:
        return Conversion.unsafe if isinstance(other, types.Integer) else None


class StructPointer(types.Type):
    def __init__(self, layout: Any, width: int) -> None:
        self.layout, self.width = layout, width
        super().__init__(f"{layout.__name__}{width}")

    can_convert_from = Pointer.can_convert_from  # type: ignore[assignment]

    def field_type(self, name: str) -> types.Type:
        kind = self.layout.__annotations__[name]
        if kind in (float, int, bool):
            return types.float64 if kind is float else types.int64
        if hasattr(kind, "__metadata__"):
            target = kind.__metadata__[0]
            if isinstance(target, type) and issubclass(target, Struct):
                return StructPointer(target, self.width)
            return Pointer(target(self.width))
        raise TypeError(f"{self.layout.__name__}.{name} has no compiled type")


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        target = manager.lookup(pointer.target).get_value_type()
        super().__init__(manager, pointer, target.as_pointer())


@register_model(StructPointer)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: StructPointer) -> None:
        super().__init__(manager, pointer, ir.IntType(8).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, owner: StructPointer, name: str) -> Any:  # type: ignore[override]
        return types.intp if name == "width" else owner.field_type(name)


@lower_cast(types.Integer, StructPointer)
@lower_cast(types.Integer, Pointer)
def _pointer_from_address(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return builder.inttoptr(value, context.get_value_type(wanted))


def _field(context: Any, builder: Any, owner: StructPointer, base: Any, name: str) -> ir.Value:
    start = builder.gep(base, [ir.IntType(64)(getattr(owner.layout, name).offset)])
    return builder.bitcast(start, context.get_value_type(owner.field_type(name)).as_pointer())


@lower_getattr_generic(StructPointer)
def _get_field(context: Any, builder: Any, owner: StructPointer, base: Any, name: str) -> ir.Value:
    if name == "width":  # the number of lanes, as a constant
        return context.get_constant(types.intp, owner.width)
    return builder.load(_field(context, builder, owner, base, name))


@lower_setattr_generic(StructPointer)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    owner, given = signature.args
    field = _field(context, builder, owner, args[0], name)
    builder.store(context.cast(builder, args[1], given, owner.field_type(name)), field)


@type_callable(operator.getitem)
def _item_type(context: Any) -> Callable[..., Any]:
    return lambda base, index: base.target if isinstance(base, Pointer) else None


@type_callable(operator.setitem)
def _assignment_type(context: Any) -> Callable[..., Any]:
    def result(base: Any, index: Any, value: Any) -> Any:
        return types.none if isinstance(base, Pointer) and value == base.target else None

    return result


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    return builder.load(builder.gep(args[0], [args[1]]), align=8)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    builder.store(args[2], builder.gep(args[0], [args[1]]), align=8)
    return context.get_dummy_value()


def accessor(layout: type[Struct]) -> Callable[[Any, int], Any]:
    """A compiled function from an address and a constant number of lanes to the struct there."""

    @intrinsic(prefer_literal=True)
    def struct_at(typing: Any, address: Any, width: types.IntegerLiteral) -> Typed:
        signature = StructPointer(layout, width.literal_value)(types.int64, width)
        return signature, lambda c, builder, s, a: builder.inttoptr(
            a[0], ir.IntType(8).as_pointer()
        )

    return struct_at


@intrinsic
def pointer_like(typing: Any, example: Pointer, address: Any) -> Typed:
    return example(example, types.int64), lambda c, builder, s, a: builder.inttoptr(a[1], a[0].type)


@intrinsic
def shifted(typing: Any, pointer: Pointer, count: Any) -> Typed:
    """A pointer to the item that lies `count` places further on."""
    return pointer(pointer, types.intp), lambda c, builder, s, a: builder.gep(a[0], [a[1]])


@intrinsic
def retyped(typing: Any, example: Pointer, pointer: Pointer) -> Typed:
    """The same memory, as items of the example's type."""
    return example(example, pointer), lambda c, builder, s, a: builder.bitcast(a[1], a[0].type)
