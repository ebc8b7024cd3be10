"""LLVM instructions for the graph's operations, on doubles or vectors of them.

No instruction carries a fast-math flag, so LLVM neither reorders nor fuses a problem's arithmetic.
"""

from rpnn.problems.compiler import routines
from rpnn.problems.expressions.graph import LIBRARY
from rpnn.problems.expressions.lookup import Lookup

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"less": "olt", "less_equal": "ole"}
# Unlike C's fmin and fmax, minimum and maximum pass NaN on, so the solver gets to see it.
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "min": "minimum", "max": "maximum"}


def is_call(operation: str) -> bool:
    return operation in LIBRARY or isinstance(operation, Lookup)


class IrWriter:
    """The text of one module. `lanes` is the width of its vectors, or None for plain doubles."""

    def __init__(self, lanes: int | None) -> None:
        self.lanes = lanes
        self.type = f"<{lanes} x double>" if lanes else "double"
        self._truth = f"<{lanes} x i1>" if lanes else "i1"
        self._lines: list[str] = []
        self._declarations: set[str] = set()
        self._lane_wise: dict[str, int] = {}
        self._tables: set[Lookup] = set()

    def finish(self) -> str:
        for function, arity in self._lane_wise.items():
            self._define_lane_wise(function, arity)
        return "\n".join([*self._lines, *sorted(self._declarations)])

    def line(self, text: str) -> None:
        self._lines.append(text)

    def value(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self.line(f"{name} = {instruction}")
        return name

    def number(self, value: float) -> str:
        return routines.constant(value, self.lanes)

    def broadcast(self, scalar: str) -> str:
        if not self.lanes:
            return scalar
        first = self.value(f"insertelement {self.type} poison, double {scalar}, i32 0")
        mask = f"<{self.lanes} x i32> zeroinitializer"
        return self.value(f"shufflevector {self.type} {first}, {self.type} poison, {mask}")

    def load(self, array: str, index: int | str, kind: str | None = None) -> str:
        kind = kind or self.type
        return self.value(f"load {kind}, ptr {self.address(array, index, kind)}, align 8")

    def store(self, value: str, array: str, index: int | str) -> None:
        address = self.address(array, index, self.type)
        self.line(f"store {self.type} {value}, ptr {address}, align 8")

    def address(self, array: str, index: int | str, kind: str) -> str:
        # LLVM would pad a vector whose width is not a power of two; it does not pad an array.
        element = f"[{self.lanes} x double]" if kind.startswith("<") else kind
        return self.value(f"getelementptr inbounds {element}, ptr {array}, i64 {index}")

    def allocate(self, doubles: int) -> tuple[str, str]:
        """Memory to `free`, and the start of so many doubles in it, on a cache line."""
        self._declarations |= {"declare ptr @malloc(i64)", "declare void @free(ptr)"}
        memory = self.value(f"call ptr @malloc(i64 {8 * doubles + 64})")
        last = self.value(f"add i64 {self.value(f'ptrtoint ptr {memory} to i64')}, 63")
        return memory, self.value(f"inttoptr i64 {self.value(f'and i64 {last}, -64')} to ptr")

    def free(self, memory: str) -> None:
        self.line(f"call void @free(ptr {memory})")

    def copy(self, source: str, target: str, doubles: int) -> None:
        self._declarations.add("declare ptr @memcpy(ptr, ptr, i64)")
        self.value(f"call ptr @memcpy(ptr {target}, ptr {source}, i64 {8 * doubles})")

    def apply(self, operation: str, arguments: list[str]) -> str:
        if operation in _ARITHMETIC:
            return self.value(f"{_ARITHMETIC[operation]} {self.type} {', '.join(arguments)}")
        if operation in _INTRINSICS:
            suffix = f"v{self.lanes}f64" if self.lanes else "f64"
            intrinsic = f"llvm.{_INTRINSICS[operation]}.{suffix}"
            return self._external_call(intrinsic, self.type, arguments)
        if operation == "exp":
            self._declarations |= routines.exponential(self.lanes)
            return self._call("exponential", self.type, arguments)
        if is_call(operation):
            return self._library_call(operation, arguments)
        if operation == "neg":
            return self.value(f"fneg {self.type} {arguments[0]}")
        zero = self.number(0.0)
        if operation in _COMPARISONS:
            holds = self._compare(_COMPARISONS[operation], *arguments)
            return self._select(holds, self.number(1.0), zero)
        if operation == "if":
            return self._select(self._compare("une", arguments[0], zero), *arguments[1:])
        assert operation == "chain"
        a, b = (self._compare("oeq", argument, zero) for argument in arguments)
        vanishes = self.value(f"or {self._truth} {a}, {b}")
        return self._select(vanishes, zero, self.apply("mul", arguments))

    def _compare(self, relation: str, a: str, b: str) -> str:
        return self.value(f"fcmp {relation} {self.type} {a}, {b}")

    def _select(self, condition: str, a: str, b: str) -> str:
        if self.lanes:
            return self.value(f"select {self._truth} {condition}, {self.type} {a}, {self.type} {b}")
        # Without AVX-512 a select of doubles becomes a branch, and many take long to compile.
        a, b = (self.value(f"bitcast double {number} to i64") for number in (a, b))
        mask = self.value(f"sext i1 {condition} to i64")
        change = self.value(f"and i64 {self.value(f'xor i64 {a}, {b}')}, {mask}")
        return self.value(f"bitcast i64 {self.value(f'xor i64 {b}, {change}')} to double")

    def _call(self, function: str, kind: str, arguments: list[str]) -> str:
        return self.value(f"call {kind} @{function}({', '.join(f'{kind} {a}' for a in arguments)})")

    def _external_call(self, function: str, kind: str, arguments: list[str]) -> str:
        signature = ", ".join([kind] * len(arguments))
        if not isinstance(function, Lookup):
            self._declarations.add(f"declare {kind} @{function}({signature}) nounwind readnone")
        elif function not in self._tables:
            self._tables.add(function)
            self._declarations.add(routines.lookup(function))
        return self._call(function, kind, arguments)

    def _library_call(self, function: str, arguments: list[str]) -> str:
        if not self.lanes:
            return self._external_call(function, "double", arguments)
        self._lane_wise[function] = len(arguments)
        return self._call(f"{function}.lanes", self.type, arguments)

    def _define_lane_wise(self, function: str, arity: int) -> None:
        """The library's own scalar function on each lane, so that lanes round as `rhs` does."""
        arguments = [f"%x{k}" for k in range(arity)]
        signature = ", ".join(f"{self.type} {argument}" for argument in arguments)
        self.line(
            f"define internal {self.type} @{function}.lanes({signature}) nounwind readnone {{"
        )
        result = "poison"
        for lane in range(self.lanes or 0):
            scalars = [self.value(f"extractelement {self.type} {a}, i32 {lane}") for a in arguments]
            scalar = self._external_call(function, "double", scalars)
            result = self.value(f"insertelement {self.type} {result}, double {scalar}, i32 {lane}")
        self.line(f"ret {self.type} {result}\n}}")
