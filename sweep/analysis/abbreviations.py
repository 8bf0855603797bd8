"""Name parts of long formulas as papers do, with k1 = gamma + mu, so that they fit a page."""

from collections import Counter
from collections.abc import Iterable, Sequence

from episweep_kernels.symbolic.expression import Expr, call, fold, rebuilt, replace, symbol, walk
from sweep.language.names import parts
from sweep.language.printing import to_text

WIDTH = 76  # characters of a formula, which leaves room for its name and its value
_WORTH_A_NAME = 15  # characters of a sum that occurs once
_LETTERS = ("k", "K", "q", "Q", "z", "Z")
_SUMS = ("add", "sub")


def sums_of_rates(expressions: Sequence[Expr]) -> list[Expr]:
    """The whole sums such as gamma + mu or p*tau + mu, at which compartments are left."""
    products: set[Expr] = set()
    sums: set[Expr] = set()
    for node in walk(expressions):
        if node.name or (node.op == "mul" and all(a in products or a.value > 0 for a in node.args)):
            products.add(node)
        elif node.op == "add" and all(arg in products or arg in sums for arg in node.args):
            sums.add(node)
    return [node for node in _uses_of_whole_sums(expressions) if node in sums]


def _uses_of_whole_sums(expressions: Sequence[Expr]) -> Counter[Expr]:
    """How often each sum is used other than as a part of a longer one, inner sums first."""
    nodes = walk(expressions)
    uses = Counter(arg for node in nodes if node.op not in _SUMS for arg in node.args)
    uses.update(expressions)
    return Counter({node: uses[node] for node in nodes if node.op in _SUMS and uses[node]})


class Abbreviations:
    """The names that one document gives to parts of its formulas."""

    def __init__(self, taken: Iterable[str]) -> None:
        """No name will be, or be typeset like, one that is `taken`: k1 and k_1 look the same."""
        numbered = {head for head, subscript in map(parts, taken) if subscript.isdigit()}
        self._letter = next((letter for letter in _LETTERS if letter not in numbered), "kk")
        while self._letter in numbered:
            self._letter += "k"
        self._names: dict[Expr, Expr] = {}  # under what each stands for, in the model's own names
        self._meanings: dict[Expr, Expr] = {}
        self._new: list[tuple[Expr, Expr]] = []

    def definitions(self) -> list[tuple[Expr, Expr]]:
        """Each name that was given since the last call, with its formula."""
        new, self._new = self._new, []
        return new

    def fitted(self, formula: Expr, width: int = WIDTH) -> Expr:
        """A formula with the names so far, and with more if it is wider than `width`."""
        formula = self.applied(formula)
        if _width(formula) > width:
            (formula,) = self.with_repeats_named([formula])
        if _width(formula) > width:
            (formula,) = self._naming([formula], self._sums_of_own_rates(formula))
        formula = self._cut(formula)
        return self._name(formula) if _width(formula) > width else formula

    def with_repeats_named(self, formulas: Sequence[Expr]) -> list[Expr]:
        """The formulas, with a name for each sum that they use more than once."""
        uses = _uses_of_whole_sums(formulas)
        return self._naming(formulas, [s for s in uses if uses[s] > 1 and not _is_share(s)])

    def _sums_of_own_rates(self, formula: Expr) -> list[Expr]:
        names = {name.name for name in self._meanings}
        return [whole for whole in sums_of_rates([formula]) if whole.symbols.isdisjoint(names)]

    def applied(self, formula: Expr) -> Expr:
        return replace([formula], self._names)[0]

    def _naming(self, formulas: Sequence[Expr], chosen: Sequence[Expr]) -> list[Expr]:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            formula = rebuilt(node, args)
            return self._name(self._cut(formula)) if node in chosen else formula

        return fold(formulas, visit)

    def _cut(self, formula: Expr) -> Expr:
        """In whatever is wider than a line, name the widest sums, or else the widest parts."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            args = [self._names.get(self._in_full(arg), arg) for arg in args]
            while any(arg.args for arg in args) and _width(call(node.op, *args)) > WIDTH:
                sums = [n for n in walk(args) if n.op in _SUMS and _width(n) > _WORTH_A_NAME]
                widest = max(sums or [arg for arg in args if arg.args], key=_width)
                args = replace(args, {widest: self._name(widest)})
            return rebuilt(node, args)

        return fold([formula], visit)[0] if _width(formula) > WIDTH else formula

    def _in_full(self, formula: Expr) -> Expr:
        return replace([formula], self._meanings)[0]

    def _name(self, formula: Expr) -> Expr:
        if not formula.args:
            return formula
        meaning = self._in_full(formula)
        if meaning not in self._names:
            name = self._names[meaning] = symbol(f"{self._letter}{len(self._names) + 1}")
            self._meanings[name] = meaning
            self._new.append((name, formula))
        return self._names[meaning]


def _is_share(node: Expr) -> bool:
    """Whether a sum is as plain as 1 - p, which a name would only hide."""
    return not any(arg.args for arg in node.args) and not all(arg.name for arg in node.args)


def _width(formula: Expr) -> int:
    return len(to_text(formula))
