"""Expressions as LLVM IR on lanes. They never pass through numba, whose typing would be slow.

Only generated identifiers and numbers are written, never a user's text.
"""

import contextlib
import inspect
import math
import struct
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from episweep_kernels.simd import elementary, perron_root
from episweep_kernels.simd.lanes import KernelFunction, Rows, Vector
from episweep_kernels.simd.rows import CACHE_LINE, MOST_ON_STACK, STACK_ALIGNMENT
from episweep_kernels.simd.sizes import WIDTH, Size
from episweep_kernels.symbolic.expression import Expr, walk
from episweep_kernels.symbolic.operations import COMPARISONS, LOGICAL, OF_A_MATRIX, OPERATIONS

# LLVM's time grows faster than a function's length, so a longer one is cut into parts of this many
# operations.
_LONGEST_PART = 256
_OUT_OF_LINE = f"noinline alignstack({STACK_ALIGNMENT})"
_TYPES = {Rows: "ptr", Vector: "%lanes", int: "i64", None: "void"}


class Row(NamedTuple):
    """An address: so many rows after a pointer."""

    pointer: str
    offset: Size | int = 0

    def plus(self, rows: Size | int) -> "Row":
        return Row(self.pointer, self.offset + rows)


Leaves: TypeAlias = Mapping[Expr, Row | str]  # where each is stored, or its register
Assignments: TypeAlias = Sequence[tuple[Row, Expr]]


def assigned(first: Row, expressions: Sequence[Expr]) -> list[tuple[Row, Expr]]:
    """The expressions, each with its row from `first` on."""
    return [(first.plus(at), expression) for at, expression in enumerate(expressions)]


def constant(value: float) -> str:
    """A number in every lane."""
    if not math.isfinite(value):
        return f"splat (double 0x{struct.pack('>d', value).hex().upper()})"
    digits, mark, exponent = repr(float(value)).partition("e")
    return f"splat (double {digits if '.' in digits else digits + '.0'}{mark}{exponent})"


class Module:
    """The generated functions of one kernel. Each has the kernel's memory as its argument `m`."""

    def __init__(self, spare: Size | int) -> None:
        """The rows of `m` from `spare` on are free for the functions' own use."""
        self._spare, self.spare_rows = spare, 0
        self.helpers: dict[KernelFunction, None] = {}  # the compiled functions that are called
        self.declarations: dict[str, None] = {}
        self.definitions: list[str] = []
        self._scratch: dict[int, Row] = {}

    def new_rows(self, count: int) -> Row:
        first = Row("%m", self._spare + self.spare_rows)
        self.spare_rows += count
        return first

    def scratch(self, count: int) -> Row:
        """Rows that keep nothing from one call to the next, so that all callers share them."""
        if count not in self._scratch:
            self._scratch[count] = self.new_rows(count)
        return self._scratch[count]

    @contextlib.contextmanager
    def define(self, function: KernelFunction, *, inline: bool = True) -> Iterator["Function"]:
        """Write the body of a function that a kernel declares."""
        parameters = inspect.signature(function.python).parameters
        arguments = {f"%{name}": _TYPES[each.annotation] for name, each in parameters.items()}
        body = Function(self, function.name, arguments)
        yield body
        body.close("alwaysinline" if inline else _OUT_OF_LINE)

    def define_table(self, function: KernelFunction, numbers: Sequence[int]) -> None:
        """Write a function that gives the whole number at an index."""
        name, kind = function.name, f"[{len(numbers)} x i64]"
        items = ", ".join(f"i64 {number}" for number in numbers)
        self.definitions.append(
            f"@{name}.table = private constant {kind} [{items}]\n"
            f"define i64 @{name}(i64 %index) alwaysinline nounwind {{\n"
            f"  %address = getelementptr inbounds i64, ptr @{name}.table, i64 %index\n"
            "  %item = load i64, ptr %address\n  ret i64 %item\n}\n"
        )

    def text(self) -> str:
        types = f"%lanes = type <{WIDTH} x double>\n%mask = type <{WIDTH} x i1>\n"
        rolled = '!0 = distinct !{!0, !1}\n!1 = !{!"llvm.loop.unroll.disable"}\n'  # for our loops
        return "\n".join([types, *self.definitions, *self.declarations, rolled])


class Function:
    """The body of one function, as it is written. Values are the names of registers."""

    def __init__(self, module: Module, name: str, arguments: Mapping[str, str]) -> None:
        self.module, self._name, self._arguments = module, name, arguments
        self._lines: list[str] = []
        self._block, self._parts = "start", 0

    def close(self, attributes: str) -> None:
        arguments = ", ".join(f"{kind} {name}" for name, kind in self._arguments.items())
        body = "".join(f"{line}\n" for line in self._lines)
        self.module.definitions.append(
            f"define void @{self._name}({arguments}) {attributes} nounwind {{\n"
            f"start:\n{body}  ret void\n}}\n"
        )

    def do(self, instruction: str) -> None:
        self._lines.append(f"  {instruction}")

    def value(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"  {name} = {instruction}")
        return name

    def address(self, row: Row) -> str:
        if row.offset == 0:
            return row.pointer
        return self.value(f"getelementptr inbounds %lanes, ptr {row.pointer}, i64 {row.offset}")

    def indexed(self, first: Row, index: str) -> Row:
        """The row that lies a loop's counter after another."""
        return Row(
            self.value(f"getelementptr inbounds %lanes, ptr {self.address(first)}, i64 {index}")
        )

    def load(self, row: Row) -> str:
        return self.value(f"load %lanes, ptr {self.address(row)}, align 8")

    def store(self, row: Row, value: str) -> None:
        self.do(f"store %lanes {value}, ptr {self.address(row)}, align 8")

    def local_rows(self, count: int) -> Row:
        """Rows for this function alone: on the stack if they are few, and so in registers."""
        if count > MOST_ON_STACK:
            return self.module.new_rows(count)
        return Row(self.value(f"alloca [{count} x %lanes], align {CACHE_LINE}"))

    def forget_memory(self) -> None:
        """Make LLVM load rows again after this point, at no cost when it runs.

        Else it keeps every earlier stage in registers that it does not have, and spills them.
        """
        self.do('call void asm sideeffect "", "~{memory}"()')

    @contextlib.contextmanager
    def loop(self, count: int) -> Iterator[str]:
        """Repeat what is written inside. Gives the counter, which goes from 0 to below `count`."""
        label = f"loop{len(self._lines)}"
        self.do(f"br label %{label}")
        self._lines.append(f"{label}:")
        counter = self.value(f"phi i64 [0, %{self._block}], [%{label}.next, %{label}]")
        yield counter
        self.do(f"%{label}.next = add nuw nsw i64 {counter}, 1")
        goes_on = self.value(f"icmp ult i64 %{label}.next, {count}")
        self.do(f"br i1 {goes_on}, label %{label}, label %{label}.end, !llvm.loop !0")
        self._block = f"{label}.end"
        self._lines.append(f"{self._block}:")

    def call(self, function: KernelFunction, *args: Row | str | int) -> str:
        """Call a generated function, or one that numba compiles. Returns its value, if any."""
        signature = inspect.signature(function.python)
        kinds = [_TYPES[parameter.annotation] for parameter in signature.parameters.values()]
        result = _TYPES[signature.return_annotation]
        if function.kind != "generated":
            self.module.helpers[function] = None
            self.module.declarations[f"declare {result} @{function.name}({', '.join(kinds)})"] = (
                None
            )
        values = [self.address(arg) if isinstance(arg, Row) else arg for arg in args]
        given = ", ".join(f"{kind} {value}" for kind, value in zip(kinds, values, strict=True))
        if result != "void":
            return self.value(f"call {result} @{function.name}({given})")
        self.do(f"call void @{function.name}({given})")
        return ""

    def apply(self, op: str, *args: str) -> str:
        """One operation of the table. Tests and logic give masks, and logic takes them."""
        code = OPERATIONS[op].kernel
        module, _, name = code.partition(".")
        if module == "elementary":
            return self.call(getattr(elementary, name), *args)
        if module == "llvm":
            full_name, kinds = f"@{code}.v{WIDTH}f64", ", ".join(["%lanes"] * len(args))
            self.module.declarations[f"declare %lanes {full_name}({kinds})"] = None
            return self.value(f"call %lanes {full_name}({', '.join(f'%lanes {a}' for a in args)})")
        return self.value(code.format(*args)) if code else args[0]

    def assign(self, assignments: Assignments, leaves: Leaves) -> None:
        """Compute expressions, and store each in its row. No such row may hold one of `leaves`."""
        for node in walk([root for _, root in assignments], stop=leaves.__contains__):
            if node.op in OF_A_MATRIX and node not in leaves:
                leaves = ChainMap({node: self._of_matrix(node, leaves)}, leaves)  # type: ignore[arg-type]
        self._assign_in_parts(assignments, leaves)

    def _of_matrix(self, node: Expr, leaves: Leaves) -> Row:
        """Call a function of `perron_root`. Its many arguments go straight into their rows."""
        function = getattr(perron_root, OPERATIONS[node.op].kernel.partition(".")[2])
        n = math.isqrt(len(node.args) // (2 if function is perron_root.slope else 1))
        rows = self.module.scratch(len(node.args) + perron_root.spare_rows(n))
        self._assign_in_parts(assigned(rows, node.args), leaves)
        result = self.module.new_rows(1)
        self.store(result, self.call(function, rows, n))
        return result

    def _assign_in_parts(self, assignments: Assignments, leaves: Leaves) -> None:
        parts = _in_parts(assignments, leaves, self.module)
        if len(parts) == 1:
            self._write(*parts[0])
            return
        given = ", ".join(f"{kind} {name}" for name, kind in self._arguments.items())
        for part in parts:
            self._parts += 1
            function = Function(self.module, f"{self._name}.{self._parts}", self._arguments)
            function._write(*part)
            function.close(_OUT_OF_LINE)
            self.do(f"call void @{function._name}({given})")

    def _write(self, assignments: Assignments, leaves: Leaves) -> None:
        code: dict[Expr, str] = {}
        masks: set[Expr] = set()

        def as_number(node: Expr) -> str:
            if node in masks:
                return self.apply("where", code[node], constant(1), constant(0))
            return code[node]

        def as_mask(node: Expr) -> str:
            return code[node] if node in masks else self.apply("ne", code[node], constant(0))

        for row, root in assignments:
            for node in walk([root], stop=lambda node: node in code or node in leaves):
                if node in code:
                    continue
                if node in leaves:
                    place = leaves[node]
                    code[node] = self.load(place) if isinstance(place, Row) else place
                elif node.op == "number":
                    code[node] = constant(node.value)
                elif not node.args:
                    raise KeyError(f"no value is given for {node.name}")
                else:
                    tests = len(node.args) if node.op in LOGICAL else int(node.op == "where")
                    args = [*map(as_mask, node.args[:tests]), *map(as_number, node.args[tests:])]
                    code[node] = self.apply(node.op, *args)
                    if node.op in COMPARISONS or node.op in LOGICAL:
                        masks.add(node)
            self.store(row, as_number(root))


def _in_parts(
    assignments: Assignments, leaves: Leaves, module: Module
) -> list[tuple[Assignments, Leaves]]:
    """The work in parts of bounded length. What a later part needs, an earlier one stores."""
    nodes = walk([root for _, root in assignments], stop=leaves.__contains__)
    inner = [node for node in nodes if node.args and node not in leaves]
    if len(inner) + len(assignments) <= 2 * _LONGEST_PART:
        return [(assignments, leaves)]
    part_of = {node: at // _LONGEST_PART for at, node in enumerate(inner)}
    work: dict[int, list[tuple[Row, Expr]]] = defaultdict(list)
    stored: dict[Expr, Row] = {}
    for at, (row, root) in enumerate(assignments):
        work[part_of.get(root, at // _LONGEST_PART)].append((row, root))
        stored.setdefault(root, row)
    reloaded: dict[int, dict[Expr, Row | str]] = defaultdict(dict)
    for node in inner:
        for arg in node.args:
            if part_of.get(arg, part_of[node]) < part_of[node]:
                if arg not in stored:
                    stored[arg] = module.new_rows(1)
                    work[part_of[arg]].append((stored[arg], arg))
                reloaded[part_of[node]][arg] = stored[arg]
    return [(work[part], ChainMap(reloaded[part], leaves)) for part in sorted(work)]  # type: ignore[arg-type]
