"""Write the functions that `templates.contract` declares and that depend only on the model."""

from collections import ChainMap
from collections.abc import Sequence

from episweep_kernels.codegen import emit
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.codegen.emit import Function, Row, assigned
from episweep_kernels.codegen.matrix_products import (
    PANEL,
    MatrixProduct,
    extract_products,
    multiply,
)
from episweep_kernels.codegen.powers import cheapen_powers
from episweep_kernels.ode.breakpoints import LAST_BREAKPOINT, SIDE
from episweep_kernels.ode.program import CHOSEN, END, TABLE_ROWS, TIME_UNIT, Program
from episweep_kernels.ode.templates import contract, layout
from episweep_kernels.simd.sizes import Size
from episweep_kernels.symbolic.calculus import velocity_of
from episweep_kernels.symbolic.expression import ONE, TIME, Expr, depending_on, symbol, walk

G, K, Y, M = Row("%g"), Row("%k"), Row("%y"), Row("%m")  # the arguments of those functions


class ModelFunctions:
    """A module of generated functions, with the inputs, constants and matrices that they need.

    The inputs that are `fixed` have one value in all runs, so they may be entries of a matrix.
    """

    def __init__(self, program: Program, fixed: frozenset[str], width: int) -> None:
        self.program, self._fixed, self._width = program, fixed, width
        self.module = emit.Module(layout.GENERATED)
        self.inputs: list[str] = []
        self.constants: dict[Expr, Row] = {}
        self.matrices: list[tuple[Size | int, MatrixProduct]] = []  # each with its data's first row
        self._places: dict[Expr, Row | str] = {
            symbol(TIME): "%t",
            SIDE: "%side",
            CHOSEN: "%chosen",
            LAST_BREAKPOINT: M.plus(layout.LAST_BREAKPOINT),
            TIME_UNIT: M.plus(layout.TIME_UNIT),
            END: M.plus(layout.END),
        }
        for row, name in enumerate(program.states):
            self._places |= {symbol(name): Y.plus(row), velocity_of(name): K.plus(row)}
        for row, name in enumerate(program.held):
            self._places[symbol(f"{name} now")] = M.plus(layout.HELD + row)
        pieces = (f"{table.name} {row}" for table in program.system.tables for row in TABLE_ROWS)
        for row, name in enumerate(pieces):
            self._places[symbol(name)] = M.plus(layout.TABLE + row)

        with self.module.define(contract.initial) as body:
            self.cold(body, assigned(G, program.initial()))
        with self.module.define(contract.rhs) as body:
            row_of = {name: row for row, name in enumerate(program.states)}
            slopes = [(K.plus(row_of[name]), rhs) for name, rhs in program.rhs.items()]
            self.hot(body, slopes, program.time_unit)
        with self.module.define(contract.call_rhs, inline=False) as body:
            body.call(contract.rhs, K, "%t", Y, M)
        with self.module.define(contract.watch) as body:
            self.hot(body, assigned(G, program.watched_with_slopes()))
        with self.module.define(contract.sample) as body:
            self.cold(body, assigned(G, program.samples))
        with self.module.define(contract.finals) as body:
            self.cold(body, assigned(G, program.finals()))
        with self.module.define(contract.apply_events) as body:
            self._write_events(body, program.timed_changes)
        self._write_triggers()

    def _write_triggers(self) -> None:
        """Gaps are computed as the conditions are, so that the two agree to the last bit."""
        program, module = self.program, self.module
        with module.define(contract.gaps) as body:
            self.cold(body, assigned(G, program.gaps_with_slopes()))
        with module.define(contract.conditions, inline=False) as body:
            self.cold(body, assigned(G, program.conditions))
        with module.define(contract.apply_triggered) as body:
            self._write_events(body, program.triggered_changes)
        events = program.triggered
        module.define_table(contract.fires_once, [int(event.once) for event in events])
        module.define_table(contract.fires_at_start, [int(e.at_start is not False) for e in events])

    def _write_events(self, body: Function, events: Sequence[Sequence[tuple[str, Expr]]]) -> None:
        """All new values of an event are computed before any is assigned."""
        new = self.module.new_rows(max(map(len, events), default=0))
        for changes in events:
            self.cold(body, assigned(new, [value for _, value in changes]))
            for at, (name, _) in enumerate(changes):
                target = self._places[symbol(f"{name} now" if name in self.program.held else name)]
                assert isinstance(target, Row)
                body.store(target, body.load(new.plus(at)))

    def finish(self) -> None:
        """Write `prepare`, which comes last because every other function adds to its work."""
        work = [(row, constant) for constant, row in self.constants.items()]
        work.append((M.plus(layout.BREAKPOINT), self.program.next_breakpoint()))
        # A breakpoint may depend on a state that only events change.
        states = {symbol(s): M.plus(layout.Y + row) for row, s in enumerate(self.program.states)}
        self._add_inputs([expression for _, expression in work])
        with self.module.define(contract.prepare) as body:
            body.assign(work, ChainMap(states, self._places))  # type: ignore[arg-type]

    def hot(self, body: Function, assignments: emit.Assignments, scale: Expr = ONE) -> None:
        """Write work for every step: rearranged, with its constant terms left to `prepare`."""
        moving = self.program.moving
        roots = cheapen_powers([expression for _, expression in assignments])
        roots, products = extract_products(roots, self._fixed, moving, f"row {len(self.matrices)}")
        for product in products:
            columns, sums = (self.module.new_rows(len(k)) for k in (product.columns, product.sums))
            data = self.module.new_rows(-(-len(product.layout) // self._width))
            self.matrices.append((data.offset, product))
            self._assign_arranged(body, assigned(columns, arrange(product.columns, moving)), moving)
            body.call(multiply, sums, columns, data, len(product.sums) // PANEL)
            self._places |= {name: sums.plus(at) for at, name in enumerate(product.sums)}
            moving |= {name.name for name in product.sums}
        targets = [row for row, _ in assignments]
        arranged = list(zip(targets, arrange(roots, moving, scale), strict=True))
        self._assign_arranged(body, arranged, moving)

    def _assign_arranged(
        self, body: Function, assignments: emit.Assignments, moving: frozenset[str]
    ) -> None:
        roots = [expression for _, expression in assignments]
        self._add_inputs(roots)
        changing = depending_on(roots, moving)
        for node in walk(roots, stop=lambda node: node not in changing):
            if node.args and node not in changing and node not in self.constants:
                self.constants[node] = M.plus(layout.C + len(self.constants))
        body.assign(assignments, ChainMap(self.constants, self._places))  # type: ignore[arg-type]

    def cold(self, body: Function, assignments: emit.Assignments) -> None:
        """Write work that is seldom done, to be computed as it was typed."""
        roots = cheapen_powers([expression for _, expression in assignments])
        self._add_inputs(roots)
        body.assign(
            [(row, e) for (row, _), e in zip(assignments, roots, strict=True)], self._places
        )

    def _add_inputs(self, expressions: Sequence[Expr]) -> None:
        """A symbol that has no place yet becomes an input."""
        for node in walk(expressions):
            if node.name and node not in self._places:
                self._places[node] = M.plus(layout.P + len(self.inputs))
                self.inputs.append(node.name)
