"""The [observe] table: for each column of the data, its distribution about the model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from episweep_kernels.ode.readouts import INTEGRAL
from episweep_kernels.symbolic.expression import Expr, call, walk
from episweep_kernels.symbolic.interpreter import tabulate
from sweep.common.errors import Mistakes, Place, listed
from sweep.fitting.families import FAMILIES, Binomial, Family, LogNormal
from sweep.language.expansion import free_indices, instances
from sweep.language.fields import Field
from sweep.language.grammar import FUNCTIONS
from sweep.language.indices import Indices
from sweep.language.names import canonical, family_of
from sweep.language.scope import Scope
from sweep.model.model import Model
from sweep.observations.layout import group_of, in_group
from sweep.observations.rows import Observations

NEW, AT = "new", "at"
_OF_TRAJECTORY = {NEW: 1, INTEGRAL: 1, AT: 2}  # with their numbers of arguments
_EXAMPLE = 'Write the likes of cases = "negbin(rho*new(sigma*E), k)".'


@dataclass(frozen=True)
class Observed:
    """One entry of [observe], or one group of an entry that has an index."""

    key: str  # as typed
    column: str
    text: str
    typed: Expr
    arguments: tuple[Expr, ...]  # of the distribution, with definitions expanded
    given: Mapping[str, str]  # the names in them that are columns of the data, with those columns
    place: Place = field(compare=False)

    @property
    def family(self) -> Family:
        return FAMILIES[self.typed.op]

    @property
    def uses_new(self) -> bool:
        return any(node.op == NEW for node in walk(self.arguments))

    def counted_state(self, model: Model) -> str:
        """The state I of new(I), unless some rate of the model may turn it into a flow."""
        if not self.typed.symbols.isdisjoint(map(family_of, model.parameters)):
            return ""
        for node in walk(self.arguments):
            parts = walk(node.args) if node.op == NEW else []
            if parts and all(part.op == "add" or part.name in model.states for part in parts):
                return family_of(min(node.symbols))
        return ""


def read_observe(
    table: Field, model: Model, columns_beside: Callable[[list[str]], list[str]]
) -> list[Observed]:
    """A formula may use the data's other columns, which `columns_beside` finds, as numbers."""
    if not table.value or not isinstance(table.value, Mapping):
        raise table.error("nothing is observed", f"Add [observe]. {_EXAMPLE}")
    groups = {key: _columns_of(str(key), model.indices) for key in table.value}
    columns = columns_beside([column for its in groups.values() for column in its])
    known = {*model.moving, *model.constants}
    taken = {*map(family_of, known), *model.indices.labels}
    plain = [group_of(column)[0] for column in columns]
    given = {canonical(k): k for k in plain if k.isidentifier() and canonical(k) not in taken}
    families = {name: len(family.arguments) for name, family in FAMILIES.items()}
    scope = Scope(
        {*known, *given},
        "Add it under [estimate], or use the model's states, definitions and parameters.",
        model.moving,
        functions=FUNCTIONS | families | _OF_TRAJECTORY,
        build=lambda op, args, _: call(op, *args),
        indices=model.indices,
    )
    observed: dict[str, Observed] = {}
    with Mistakes() as mistakes:
        for key, its in groups.items():
            with mistakes.noted():
                for column in its:
                    if column in observed:
                        raise table[key].key_place.error(f"{column} is observed twice", "Keep one.")
                    own = {k: _beside(column, other, columns) for k, other in given.items()}
                    observed[column] = _read_entry(column, table[key], scope, model, own)
    return list(observed.values())


def _columns_of(key: str, indices: Indices) -> list[str]:
    """The key "cases[age]" stands for a column for each label of age."""
    name, group = group_of(key)
    labels = indices.labels.get(canonical(group))
    return [in_group(name, str(label)) for label in labels] if labels else [key]


def _beside(column: str, other: str, columns: Collection[str]) -> str:
    """The other column, in the same group if it has groups."""
    grouped = in_group(other, group_of(column)[1])
    return grouped if grouped in columns else other


def _for_column(typed: Expr, column: str, entry: Field, indices: Indices) -> Expr:
    """The formula with its indices written out, for the column's own group."""
    free, label = free_indices(typed, indices), group_of(column)[1]
    index = canonical(group_of(str(entry.path[-1]))[1])
    if index in indices.labels and index not in free:
        raise entry.error(
            f"this is the same for every {index}", f"Use the index in it, as in I[{index}]."
        )
    if not free:
        return instances(typed, (), indices, entry.place)[0]
    if len(free) > 1 or not label:
        other = next(name for name in free if name != index)
        remedy = "Give one position or label, as in I[2], or add them with sum(...)."
        if not label:
            remedy += f' For a series in each group, write the key as "{in_group(column, other)}".'
        raise entry.error(f"a column is one series, and this has one for each {other}", remedy)
    position = indices.position(label, free[0], entry.key_place)
    return instances(typed, free, indices, entry.place)[position - 1]


def _read_entry(
    column: str, entry: Field, scope: Scope, model: Model, given: Mapping[str, str]
) -> Observed:
    text = entry.text()
    # The parser would offer the nearest spelling, and for nbinom that is binomial.
    is_named = text.partition("(")[0].strip() in FAMILIES
    if not is_named or (typed := entry.expression(scope)).op not in FAMILIES:
        forms = (f"{name}({', '.join(family.arguments)})" for name, family in FAMILIES.items())
        raise entry.error("this is not a known distribution", f"Write {listed(forms, 'or')}.")
    (plain,) = model.expand([_for_column(typed, column, entry, model.indices)])
    for node in walk([plain]):
        _check_call(node, entry.place, model, given)
    readings = walk([plain], stop=lambda node: node.op in _OF_TRAJECTORY)
    if model.endemic_start and any(model.uses_endemic_levels(n) for n in readings if n.name):
        remedy = "Write at(S, 0) in the place of S_initial, say."
        raise entry.error("this uses a start that follows from each run's endemic state", remedy)
    used = {name: given[name] for name in sorted(plain.symbols & given.keys())}
    return Observed(str(entry.path[-1]), column, text, typed, plain.args, used, entry.place)


def _check_call(call: Expr, place: Place, model: Model, given: Mapping[str, str]) -> None:
    if call.op not in FAMILIES and call.op not in _OF_TRAJECTORY:
        return
    for node in walk(call.args):
        is_nested = call.op in _OF_TRAJECTORY and (node.op in (NEW, AT) or node.name in given)
        if node.op in FAMILIES or is_nested:
            raise place.error(
                f"{node.name or node.op} cannot be used inside {call.op}",
                "Do the arithmetic outside it." if is_nested else _EXAMPLE,
            )
    if call.op == AT and any(
        n.name in model.moving or n.op == INTEGRAL for n in walk(call.args[1:])
    ):
        raise place.error("the second argument of at changes with time", "Give a fixed time.")


def check_data(observed: Observed, data: Observations) -> None:
    """Refuse a value that its distribution cannot give, whatever the parameters."""
    y, family, name = data.values[observed.column], observed.family, observed.typed.op

    def refuse(faulty: np.ndarray, problem: str, remedy: str, column: str = "") -> None:
        for row in np.flatnonzero(faulty & ~np.isnan(y))[:1].tolist():
            raise data.place(column or observed.column, row).error(
                f"{observed.column} is {y[row]:.12g} at {data.label(row)}, {problem}", remedy
            )

    leave_out = "Correct it, or leave the cell empty."
    if family.is_count:
        refuse(y < 0, f"and {name} counts cannot be negative", leave_out)
        refuse(
            y != np.rint(y),
            f"and {name} counts are whole numbers",
            "Give the counts themselves. For rates or averages, use normal or lognormal.",
        )
    if isinstance(family, LogNormal):
        refuse(y <= 0, "and lognormal values are above 0", "For counts with zeros, use negbin.")
    for column in observed.given.values():
        remedy = f"Fill it in, or leave {observed.column} empty too."
        refuse(np.isnan(data.values[column]), f"but {column} has no value there", remedy, column)
    trials = observed.arguments[0]
    is_known = all(node.op not in _OF_TRAJECTORY for node in walk([trials]))
    if isinstance(family, Binomial) and is_known and trials.symbols <= observed.given.keys():
        values = {key: data.values[column] for key, column in observed.given.items()}
        refuse(y > tabulate([trials], values, len(y))[0], "which is more than n", leave_out)
