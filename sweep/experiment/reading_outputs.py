"""Read the [outputs] table: arithmetic on output functions, R0 and parameters."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from episweep_kernels.symbolic.expression import Expr, call, replace, substitute, symbol, walk
from sweep.common import limits
from sweep.common.errors import Mistakes, Place, Unavailable, listed, warn
from sweep.experiment.output_checks import check_arguments, check_name, with_totals_fixed
from sweep.experiment.output_functions import (
    BASELINE,
    EQUILIBRIA,
    OUTPUT_FUNCTIONS,
    RT,
    unit_of_sum,
)
from sweep.experiment.outputs import R0, Output, nodes_outside_calls, stacked
from sweep.language.expansion import free_indices, instances
from sweep.language.fields import Field
from sweep.language.grammar import FUNCTIONS
from sweep.language.names import canonical, check_new_name, family_of
from sweep.language.printing import to_text
from sweep.language.scope import Scope
from sweep.model.entries import read_entry
from sweep.model.model import Model
from sweep.reproduction.effective import effective_number

_MOST_ELEMENTS = 4 * limits.STATES  # of all outputs: a few numbers for each state of any model
_KEEP_UNITS = ("add", "sub", "neg", BASELINE)
_FUNCTIONS = FUNCTIONS | {op: its.arguments for op, its in OUTPUT_FUNCTIONS.items()} | {"Rt": 0}


def read_outputs(table: Field, model: Model, varied: Collection[str]) -> dict[str, Output]:
    """The outputs of an experiment with no scenarios."""
    return OutputReader(model).read_all(table, varied)


def read_formula(entry: Field, model: Model, outputs: Mapping[str, Output]) -> Output:
    """One formula that is written like an output, and may use the names of these `outputs`."""
    reader = OutputReader(model)
    for name, output in outputs.items():
        reader.remember(name, output)
    return reader.read(entry)


class OutputReader:
    """Reads formulas for one model. Each may use the outputs that were remembered before it.

    Args:
        model: The model, with one scenario's values if there are any.
        has_scenarios: Whether baseline(x) may be used.
        baseline: The reader that has read the first scenario's outputs. With none, this is the
            first scenario, in which baseline(x) is x.
    """

    def __init__(
        self, model: Model, *, has_scenarios: bool = False, baseline: "OutputReader | None" = None
    ) -> None:
        self._model, self._has_scenarios, self._baseline = model, has_scenarios, baseline
        self._indices = model.indices  # with the earlier outputs among its families
        self._known = {R0.name, *model.moving, *model.constants, *model.indices.over}
        self._outputs: dict[str, Output] = {}
        self._earlier: dict[str, Expr] = {}  # the expression of each of their elements
        self._derived: dict[str, Expr] = {}  # Rt, once an output has used it
        self._places: dict[Expr, Place] = {}  # of the calls in the formula that is being read

    def read_all(self, table: Field, varied: Collection[str]) -> dict[str, Output]:
        entries = table.named()
        if len(entries) > limits.OUTPUTS:
            raise table.error(f"there are over {limits.OUTPUTS:,} outputs", "Ask for fewer.")
        outputs: dict[str, Output] = {}
        with Mistakes() as mistakes:
            for name, entry in entries.items():
                with mistakes.noted():
                    outputs[name] = self._read_named(name, entry, varied)
                if name not in outputs and _is_mentioned(name, entries.values()):
                    break  # or the outputs that use it would be blamed too
        if sum(len(output.elements) for output in outputs.values()) > _MOST_ELEMENTS:
            problem = f"the outputs have over {_MOST_ELEMENTS:,} elements"
            raise table.key_place.error(problem, "Ask for fewer, or add some up with sum(...).")
        return outputs

    def _read_named(self, name: str, entry: Field, varied: Collection[str]) -> Output:
        if family_of(name) != name:
            remedy = f'Write {family_of(name)} = "...". The formula says what it runs over.'
            raise entry.key_place.error("an output's name takes no index", remedy)
        output = self.read(entry)
        if not (name == R0.name and output.typed is R0):
            check_new_name(name, entry.key_place)
        if name in varied:
            raise entry.key_place.error(f'"{name}" is a varied input too', "Rename the output.")
        self.remember(name, output)
        return output

    def remember(self, name: str, output: Output) -> None:
        if name in self._known or name in self._indices.labels:
            return
        if output.axes:
            over = {**self._indices.over, name: tuple(output.axes)}
            self._indices = dataclasses.replace(self._indices, over=over)
        self._outputs[name] = output
        self._earlier.update(zip(self._indices.elements(name), output.elements, strict=True))

    def read(self, entry: Field) -> Output:
        parts = read_entry(entry)
        place, self._places = parts["value"].place, {}
        typed = parts["value"].expression(self._scope())
        compares = any(map(self._compares, walk([typed])))
        if compares and not self._has_scenarios:
            raise place.error("this compares scenarios", "Here, use what one scenario gives alone.")
        over = free_indices(typed, self._indices)
        elements = instances(typed, over, self._indices, place)
        self._check_calls(elements, place)
        unit, description = (parts[k].text() if k in parts else "" for k in ("unit", "description"))
        return Output(
            typed,
            self._expanded(stacked(elements) if over else elements[0], place),
            unit
            or (self._compared_unit(elements[0]) if compares else _unit(elements[0], self._model)),
            description,
            place,
            {index: self._indices.labels[index] for index in over},
            compares,
        )

    def _scope(self) -> Scope:
        names = {*self._known, *self._outputs, *EQUILIBRIA}
        functions = dict(_FUNCTIONS)
        if BASELINE in self._known and not self._has_scenarios:
            del functions[BASELINE]
        remedy = "Use the model's states, definitions and parameters."
        barred = {"new": "It is for a fit's [observe]. Here, integral(x) adds up the flow x."}
        return Scope(
            names, remedy, self._model.moving, barred, functions, self._build, self._indices
        )

    def _compares(self, node: Expr) -> bool:
        earlier = self._outputs.get(node.name)
        return earlier.compares if earlier else node.op == BASELINE

    def _compared_unit(self, typed: Expr) -> str:
        """The unit that all terms of a sum or a difference share, if they do."""
        terms = walk([typed], stop=lambda node: node.op not in _KEEP_UNITS)
        units = {
            self._outputs[family_of(term.name)].unit
            if term.name in self._earlier
            else _unit(term, self._model)
            for term in terms
            if term.op not in _KEEP_UNITS
        }
        return units.pop() if len(units) == 1 else ""

    def _expanded(self, typed: Expr, place: Place) -> Expr:
        """A formula in terms of quantities and values alone."""
        calls = [node for node in nodes_outside_calls(typed) if node.op == BASELINE]
        hidden = {node: symbol(f"{BASELINE} {at}") for at, node in enumerate(calls)}
        (opaque,) = _with_named_calls_as_symbols(replace([typed], hidden))
        for word in sorted(opaque.symbols - self._known - self._earlier.keys()):
            if word in EQUILIBRIA:
                remedy = f"Write stable({word}), leading_eigenvalue({word}) or endemic(I), say."
                raise place.error(f"{word} is an equilibrium, not a number", remedy)
        borrowed = {hidden[node].name: self._in_baseline(node.args[0], place) for node in calls}
        expanded = self._model.expand([with_totals_fixed(opaque, self._model, place)])
        return substitute(expanded, self._earlier | self._derived | borrowed)[0]

    def _in_baseline(self, typed: Expr, place: Place) -> Expr:
        if self._baseline is None:
            return self._expanded(typed, place)
        return call(BASELINE, self._baseline._expanded(typed, place))

    def _build(self, op: str, args: list[Expr], place: Place) -> Expr:
        if not args:
            if not self._derived:
                self._derived[RT.name] = _rt(self._model, place)
            return RT
        if op == BASELINE:
            self._check_baseline(place)
        self._places.setdefault(node := call(op, *args), place)
        return node

    def _check_calls(self, elements: Sequence[Expr], place: Place) -> None:
        """Check the arguments of output functions, now that their indices are written out."""
        model = self._model
        for node in walk(elements):
            if node.op in OUTPUT_FUNCTIONS and node.op != BASELINE:
                where = self._places.get(node, place)
                if OUTPUT_FUNCTIONS[node.op].takes_a_name:
                    check_name(node.op, node.args[0], model, where)
                else:
                    args = model.expand(_with_named_calls_as_symbols(node.args))
                    check_arguments(node.op, substitute(args, self._earlier), model, where)

    def _check_baseline(self, place: Place) -> None:
        if not self._has_scenarios:
            raise place.error(
                "baseline(x) is x in the first scenario, and there are no scenarios here",
                "Use it under [outputs], and add [scenarios] with a line such as none = { u = 0 }.",
            )
        if BASELINE in self._known:
            raise place.error(
                'the model has a name "baseline" too, so this could be a product',
                "For one, write baseline*(...). To compare scenarios, rename it in the model.",
            )


def _with_named_calls_as_symbols(typed: Sequence[Expr]) -> list[Expr]:
    """A call that takes a name becomes a symbol that no one can type, so the name gets no value."""
    calls = [
        n for n in walk(typed) if n.op in OUTPUT_FUNCTIONS and OUTPUT_FUNCTIONS[n.op].takes_a_name
    ]
    return replace(typed, {node: symbol(to_text(node)) for node in calls})


def _rt(model: Model, place: Place) -> Expr:
    try:
        found = effective_number(model)
    except Unavailable as reason:
        raise place.error(f"there is no Rt: {reason.problem}", reason.remedy) from None
    if found.importing:
        warn(
            f"{listed(found.importing)} can gain cases with no one infected, and Rt leaves those "
            "out as imported. If they come from a compartment, list that as infected."
        )
    return found.expression


def _unit(typed: Expr, model: Model) -> str:
    """An output's unit, in the cases where it is plain. Otherwise it is empty."""
    if typed.op in OUTPUT_FUNCTIONS:
        return OUTPUT_FUNCTIONS[typed.op].unit(model, typed.args[0])
    return "1" if typed is R0 else unit_of_sum(model, typed)


def _is_mentioned(name: str, entries: Iterable[Field]) -> bool:
    """Whether a formula may use this output. A function of the same name is no such use."""
    pattern = re.compile(rf"{re.escape(name)}(?![\w(])")
    return any(pattern.search(canonical(str(entry.value))) for entry in entries)
