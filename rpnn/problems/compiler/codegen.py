"""LLVM IR for the functions of `NativeEquations`. No text from a problem file enters it."""

from collections.abc import Sequence

from rpnn.problems.compiler.blocks import Block
from rpnn.problems.compiler.instructions import IrWriter, is_call
from rpnn.problems.compiler.program import Layout, Program
from rpnn.problems.expressions.graph import COLUMN, STATE, TIME, VARYING

_SCALAR_SIGNATURE = "double %t, ptr %y, ptr %data, ptr noalias %out"
_LANES_SIGNATURE = "ptr %t, ptr %y, ptr %data, ptr noalias %out, ptr noalias %forcing, i64 %new"


def module(program: Program, lanes: int | None) -> str:
    """The function `rhs_lanes` for this many lanes or, for None, `rhs` and `jacobian`."""
    writer, layouts = IrWriter(lanes), program.shared + program.layouts
    for name in (
        ("rhs_lanes",) if lanes else ("rhs", "jacobian") if program.has_jacobian else ("rhs",)
    ):
        _blocks(writer, name, layouts)
        writer.line(f"define void @{name}({_signature(writer)}) nounwind {{")
        if program.shared:
            _call_stages(writer, name, program)
        else:
            _call_blocks(writer, name, range(len(layouts)), "%y", "%out")
        writer.line("ret void\n}")
    return writer.finish()


def forcings(block: Block) -> list[int]:
    """The largest terms in t alone that call the maths library, and so are worth keeping."""
    template = block.template
    costly: set[int] = set()
    needed = set(block.outputs)
    for node in template.walk(block.outputs, VARYING):
        operation, arguments, _ = template.nodes[node]
        if template.depends[node] & (STATE | COLUMN):
            needed.update(arguments)
        elif template.depends[node] & TIME and (is_call(operation) or costly & set(arguments)):
            costly.add(node)
    return sorted(costly & needed)


def _signature(writer: IrWriter) -> str:
    return _LANES_SIGNATURE if writer.lanes else _SCALAR_SIGNATURE


def _call_blocks(writer: IrWriter, name: str, numbers: range, y: str, out: str) -> None:
    arguments = _signature(writer).replace("%y", y).replace("%out", out)
    for number in numbers:
        writer.line(f"call void @{name}.{number}({arguments})")


def _call_stages(writer: IrWriter, name: str, program: Program) -> None:
    """The shared terms follow a copy of the states, in memory that belongs to this call."""
    shared, blocks = len(program.shared), len(program.shared) + len(program.layouts)
    chain, words = program.chain if name == "jacobian" else None, writer.lanes or 1
    memory, states = writer.allocate(words * program.width + (chain.work_size if chain else 0))
    writer.copy("%y", states, words * program.states)
    _call_blocks(writer, "rhs" if chain else name, range(shared), states, states)
    if chain:
        work = writer.address(states, program.width, "double")
        _call_blocks(writer, name, range(blocks), states, work)
        adder = writer.load("%data", program.chain_slot, "ptr")
        table = writer.address("%data", writer.load("%data", program.chain_slot + 1, "i64"), "i64")
        writer.value(f"call i32 {adder}(ptr {table}, ptr {work}, ptr %out)")
    else:
        _call_blocks(writer, name, range(shared, blocks), states, "%out")
    writer.free(memory)


def _blocks(writer: IrWriter, name: str, layouts: Sequence[Layout]) -> None:
    first_forcing = 0
    for number, layout in enumerate(layouts):
        block = layout.block
        writer.line(f"define internal void @{name}.{number}({_signature(writer)}) nounwind {{")
        body = _Body(writer, layout)
        if writer.lanes and (kept := forcings(block)):
            body.recall(kept, first_forcing)
            first_forcing += len(kept)
        if name == "jacobian":
            body.write([node for _, _, node in layout.derivatives], "entry")
        else:
            body.write(block.outputs, "equation")
        writer.line("ret void\n}")


class _Body:
    """The code for one block."""

    def __init__(self, writer: IrWriter, layout: Layout) -> None:
        self.writer, self.layout = writer, layout
        self.template = layout.block.template
        self.values: dict[int, str] = {}

    def recall(self, nodes: list[int], first: int) -> None:
        """Take `nodes` from the caller's scratch, after filling it if the times are new."""
        writer = self.writer
        is_new = writer.value("icmp ne i64 %new, 0")
        writer.line(f"br i1 {is_new}, label %fill, label %filled\nfill:")
        for row, node in enumerate(nodes, first):
            writer.store(self.compute(node), "%forcing", row)
        writer.line("br label %filled\nfilled:")
        self.values = {node: writer.load("%forcing", row) for row, node in enumerate(nodes, first)}

    def write(self, roots: list[int], table: str) -> None:
        """Store each root in `out`, at the place that `table` gives."""
        if self.layout.block.is_loop:
            self.open_loop(roots)
        for column, root in enumerate(roots):
            self.writer.store(self.compute(root), "%out", self.index(table, column))
        if self.layout.block.is_loop:
            self.close_loop()

    def open_loop(self, roots: list[int]) -> None:
        depends = self.template.depends
        for node in self.template.walk(roots, STATE | COLUMN):
            is_needed = depends[node] & VARYING or ("constant", node) in self.layout.slots
            if is_needed and not depends[node] & (STATE | COLUMN):
                self.compute(node)
        self.writer.line("br label %start\nstart:\nbr label %loop\nloop:")
        self.writer.line("%i = phi i64 [0, %start], [%next, %loop]")

    def close_loop(self) -> None:
        self.writer.line("%next = add i64 %i, 1")
        more = self.writer.value(f"icmp slt i64 %next, {self.word(('length', 0), 'i64')}")
        self.writer.line(f"br i1 {more}, label %loop, label %end\nend:")

    def compute(self, root: int) -> str:
        for node in self.template.walk([root], VARYING, known=self.values):
            self.values[node] = self.instruction(node)
        return self.values[root]

    def instruction(self, node: int) -> str:
        writer = self.writer
        operation, arguments, label = self.template.nodes[node]
        depends = self.template.depends[node]
        if operation == "number":
            return writer.number(label)
        if not depends & VARYING:
            read = self.table_entry if depends & COLUMN else self.word
            return writer.broadcast(read(("constant", node), "double"))
        if operation == "time":
            return writer.load("%t", 0) if writer.lanes else "%t"
        if operation == "state":
            return writer.load("%y", self.index("state", label))
        return writer.apply(operation, [self.values[argument] for argument in arguments])

    def index(self, table: str, column: int) -> str:
        if self.layout.block.is_loop:
            return self.table_entry((table, column), "i64")
        return str(self.layout.tables[table][0, column])

    def word(self, key: tuple[str, int], kind: str) -> str:
        return self.writer.load("%data", self.layout.slots[key], kind)

    def table_entry(self, key: tuple[str, int], kind: str) -> str:
        table = self.writer.address("%data", self.word(key, "i64"), kind)
        return self.writer.load(table, "%i", kind)
