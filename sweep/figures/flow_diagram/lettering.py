"""Formulas as one-line mathematics for matplotlib, their sizes, and names for the long ones."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from episweep_kernels.symbolic.expression import ONE, ZERO, Expr, fold
from sweep.analysis.compartment_flows.chart import Flow, Rate
from sweep.analysis.compartment_flows.families import PRIME
from sweep.analysis.compartment_flows.index_sums import INDEX_SUMS
from sweep.figures.style import DPI
from sweep.language.grammar import (
    ATOM,
    ELEMENT,
    OPERATORS,
    POWER,
    PRODUCT,
    RANGE,
    SIGN,
    SUM,
    SUM_FOR,
)
from sweep.language.names import LETTERS, family_of, parts, positions_of, state_of
from sweep.language.printing import name_latex
from sweep.language.typeset import number_latex

FONT: dict[str, Any] = {"family": "STIXGeneral", "math_fontfamily": "stix", "linespacing": 1.1}
FONT |= {"usetex": False, "parse_math": True}
BOX_SIZE, RATE_SIZE, KEY_SIZE = 14.0, 11.0, 9.5
POINTS_PER_INCH = 72
# In points. Anything wider goes to the key.
_WIDEST_RATE, _WIDEST_AT_THE_EDGE, _WIDEST_IF_CRAMPED, _WIDEST_NAME = 96.0, 125.0, 56.0, 150.0
_MOST_RATES, _LONGEST_CONDITION = 2, 24  # on one arrow; and characters, to say for which groups
_LARGEST_FORMULA = 250  # names and operations; the key refers to the equations for a longer one
_TOO_LONG = r"\mathrm{a\ long\ formula\ (see\ the\ equations)}"
_ENDS_IN_A_WORD = re.compile(r"(?<!_\{)\\mathrm\{[^{}]*\}$")
_INDEX = re.compile(r"(?!to |some )\b[^\W\d]\w*")
_KEY_LETTERS = ("r", "a", "c", "w", "z")
_PRECEDENCES = dict(OPERATORS.values())
_MARKS = {"add": "+", "sub": "-", "lt": "<", "gt": ">", "le": r"\leq", "ge": r"\geq", "eq": "="}
_MARKS |= {"ne": r"\neq", "and": r"\wedge", "or": r"\vee"}


def inline(expression: Expr) -> str:
    """LaTeX with no stacked fraction or cases, which would be too small to read on an arrow."""
    if fold([expression], _size)[0] > _LARGEST_FORMULA:
        return _TOO_LONG
    return fold([expression], _inline)[0][0]


def _size(node: Expr, args: list[int]) -> int:
    """Powers count double, as matplotlib cannot typeset a tall tower of them."""
    return (1 + sum(args)) * (2 if node.op == "pow" else 1)


def _inline(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    def operand(index: int, weakest: int) -> str:
        text, precedence = args[index]
        return text if precedence >= weakest else f"({text})"

    texts = [text for text, _ in args]
    match node.op:
        case "symbol":
            bare = node.name.removesuffix(PRIME)
            return _name(bare) + (r"^{\prime}" if bare != node.name else ""), ATOM
        case "number":
            text = number_latex(node.value).replace(r"\text", r"\mathrm")
            return text, SIGN if node.value < 0 else PRODUCT if "^" in text else ATOM
        case "neg":
            return f"-{operand(0, PRODUCT)}", SIGN
        case "mul":
            left = operand(0, PRODUCT + (node.args[0].op == "div"))
            if node.args[1].op in INDEX_SUMS:
                return rf"{left}\,{texts[1]}", SUM
            right = operand(1, ATOM if texts[1].startswith("-") else PRODUCT)
            is_wordy = right.startswith(r"\mathrm") or _ENDS_IN_A_WORD.search(left)
            gap = r" \cdot " if right[0].isdigit() else r"\," if is_wordy else r"\hspace{0.08}"
            return left + gap + right, PRODUCT
        case "div":
            return f"{operand(0, PRODUCT)}/{operand(1, POWER)}", PRODUCT
        case "pow":
            return f"{{{operand(0, ATOM)}}}^{{{texts[1]}}}", POWER
        case "where" if set(node.args[1:]) == {ZERO, ONE}:
            test = texts[0] if node.args[1] is ONE else rf"\neg ({texts[0]})"
            return f"[{test}]", ATOM
        case "where":
            return rf"({texts[1]}\ \mathrm{{if}}\ {texts[0]},\ \mathrm{{else}}\ {texts[2]})", ATOM
    if node.op == ELEMENT:
        return _name(node.args[0].name, texts[1:]), ATOM
    if node.op == RANGE:
        return rf"{texts[0]} \ldots {texts[1]}", ATOM
    if node.op in INDEX_SUMS:
        variable = f"_{{{texts[1]}}}" if node.op == SUM_FOR else ""
        return rf"\Sigma{variable}\,{operand(0, PRODUCT)}", SUM
    if node.op in _MARKS:
        precedence = _PRECEDENCES[node.op]
        return (
            f"{operand(0, precedence)} {_MARKS[node.op]} {operand(1, precedence + 1)}",
            precedence,
        )
    name = node.op.replace("_", r"\_")
    return rf"\mathrm{{{name}}}({', '.join(texts)})", ATOM


def _name(name: str, subscripts: Sequence[str] = ()) -> str:
    """As the equations are typeset, unless that would be hard to read on its own."""
    if state := state_of(name):
        return _name(state, subscripts) + "(0)"
    family, (head, tail) = family_of(name), parts(name)
    if len(head) > 1 and head not in LETTERS and re.search(r"_[^\W\d_]{3}", family):  # a phrase
        head, tail = family, ",".join(map(str, positions_of(name)))
    elif head not in LETTERS or len(name_latex(head)) > 1:  # else Alpha would be taken for A
        return name_latex(name, subscripts)
    word = r"\mathrm{" + head.replace("_", r"\_") + "}"
    lowered = ",".join(filter(None, [tail.replace("_", ","), *subscripts]))
    return f"{word}_{{{lowered}}}" if lowered else word


def mathematics(expression: Expr) -> str:
    return f"${inline(expression)}$"


def _groups(rate: Rate, gap: str) -> str:
    """A condition such as "(to k = 1)", with its indices set as in the formulas."""
    words = _INDEX.sub(lambda found: f"${name_latex(found[0])}$", rate.groups)
    return f"{gap}({words})" if words else ""


class Label(NamedTuple):
    text: str
    half: complex  # half of its width, and half of its height


class Lettering:
    """Makes the labels of one diagram, and keeps the key to those that it shortens."""

    def __init__(self, taken: Iterable[str]) -> None:
        heads = {parts(name)[0] for name in taken}
        longer = ("r" * count for count in itertools.count(2))
        self._letter = next(k for k in itertools.chain(_KEY_LETTERS, longer) if k not in heads)
        self._figure = Figure(dpi=DPI)
        self._renderer = RendererAgg(1, 1, DPI)  # type: ignore[no-untyped-call]
        self._labels: dict[tuple[str, float], Label] = {}
        self._names: dict[object, str] = {}
        self.key: dict[str, str] = {}  # what each abbreviation stands for

    def measured(self, text: str, size: float) -> Label:
        if (text, size) not in self._labels:
            artist = Text(text=text, size=size, figure=self._figure, **FONT)
            extent = artist.get_window_extent(self._renderer)
            half = complex(extent.width, extent.height) * POINTS_PER_INCH / DPI / 2
            self._labels[text, size] = Label(text, half)
        return self._labels[text, size]

    def name(self, symbol: Expr) -> Label:
        return self.measured(self._fitted(symbol, BOX_SIZE, _WIDEST_NAME), BOX_SIZE)

    def rates(self, flow: Flow, mark: str, is_cramped: bool) -> Label:
        """A line for each rate, with the groups that it holds for."""
        widest = _WIDEST_RATE if flow.source and flow.target else _WIDEST_AT_THE_EDGE
        widest = _WIDEST_IF_CRAMPED if is_cramped else widest
        rates = flow.rates
        if len(rates) > _MOST_RATES or any(len(k.groups) > _LONGEST_CONDITION for k in rates):
            meaning = " + ".join(mathematics(k.formula) + _groups(k, " ") for k in rates)
            return self.measured(self._abbreviated(rates, meaning) + mark, RATE_SIZE)
        gap = "\n" if len(rates) == 1 else " "
        lines = (self._fitted(k.formula, RATE_SIZE, widest) + _groups(k, gap) for k in rates)
        return self.measured("\n+ ".join(lines) + mark, RATE_SIZE)

    def _fitted(self, formula: Expr, size: float, widest: float) -> str:
        text = mathematics(formula)
        is_surely_long = _TOO_LONG in text or printed_width(text, size) > 1.6 * widest
        if is_surely_long or 2 * self.measured(text, size).half.real > widest:
            return self._abbreviated(formula, text)
        return text

    def _abbreviated(self, what: object, meaning: str) -> str:
        name = f"${name_latex(f'{self._letter}_{len(self._names) + 1}')}$"
        name = self._names.setdefault(what, name)
        self.key[name] = meaning
        return name


def printed_width(text: str, size: float) -> float:
    """Roughly, and much sooner than by typesetting it."""
    letters = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\hspace\{[^}]*\}|\\mathrm", "", text))
    return 0.44 * size * len(re.sub(r"[${}_^\\]", "", letters))
