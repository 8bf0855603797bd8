"""Cut a formula into pieces between which a line may break, on a phone as on paper.

Neither MathML nor TeX breaks a displayed formula by itself. Widths are estimates in ems.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from episweep_kernels.symbolic.expression import Expr, fold, walk
from sweep.language.grammar import ELEMENT, OPERATORS, PRODUCT, RANGE, SUM, SUM_FOR, SUM_OF_ALL
from sweep.language.names import LETTERS, parts, state_of
from sweep.language.typeset import MARKS, to_latex

_LETTER, _CAPITAL, _SCRIPT = 0.58, 0.8, 0.72  # the last is the size of a subscript
_SIGN, _BRACKET, _THIN_SPACE = 1.3, 0.55, 0.17
_WIDEST_FRACTION = 120  # a wider one would be too tall once it is broken, and gets a slash
_PRECEDENCES = dict(OPERATORS.values()) | dict.fromkeys((SUM_FOR, SUM_OF_ALL, "neg"), SUM)


class Run(NamedTuple):
    """LaTeX that stays on one line."""

    latex: str
    width: float
    is_factor: bool = False  # it multiplies what stands before it


class Fraction(NamedTuple):
    """A fraction whose numerator and denominator may take several lines each."""

    above: Sequence["Piece"]
    below: Sequence["Piece"]
    width: float


Piece: TypeAlias = Run | Fraction


def formula_width(expression: Expr) -> float:
    return fold([expression], _width)[0]


def _word_width(word: str) -> float:
    return sum(_CAPITAL if c.isupper() or c in "mw" else _LETTER for c in LETTERS.get(word, word))


def _width(node: Expr, args: list[float]) -> float:
    if node.name:
        head, subscript = parts(state_of(node.name) or node.name)
        start = 3 * _BRACKET if state_of(node.name) else 0
        return _word_width(head) + _SCRIPT * _word_width(subscript) + start
    if not args:
        digits, _, exponent = f"{node.value:.15g}".partition("e")
        return _word_width(digits) + (3 * _SIGN if exponent else 0)
    brackets = 2 * _BRACKET * sum(arg.op in ("add", "sub", "neg") for arg in node.args)
    match node.op:
        case "add" | "sub":
            return sum(args) + _SIGN
        case "mul":
            return sum(args) + brackets + _THIN_SPACE + _BRACKET * (node.args[0].op == "div")
        case "div":
            return max(args) + _BRACKET
        case "pow":
            return args[0] + brackets + _SCRIPT * args[1]
        case "where":
            return max(args[1:]) + max(args[0] + _SIGN, _word_width("otherwise")) + 2 * _SIGN
    if node.op == ELEMENT:
        return args[0] + _SCRIPT * sum(args[1:])
    return sum(args) + _word_width(node.op) + _SIGN * len(args)


def pieces(expression: Expr, room: float, before: str = "") -> list[Piece]:
    """The formula after the sign `before`, in pieces that fit the `room` unless a name does not."""
    if formula_width(expression) <= room or not expression.args:
        found: list[Piece] = [Run(to_latex(expression), formula_width(expression))]
    else:
        found = _cut(expression, room)
    return _after(f"{{}}{before} ", _SIGN, found) if before else found


def _cut(node: Expr, room: float) -> list[Piece]:
    first, last = node.args[0], node.args[-1]
    match node.op:
        case "add" | "sub":
            (_, start), *others = _chain(node, ("add", "sub"))
            terms = (_term(MARKS[op], term, room) for op, term in others)
            return [*_operand(start, SUM, room), *(piece for term in terms for piece in term)]
        case "mul":
            return list(_factors(node, room))
        case "div" if (width := formula_width(node)) <= _WIDEST_FRACTION:
            return [Fraction(pieces(first, room - _SIGN), pieces(last, room - _SIGN), width)]
        case "div":
            return [*_enclosed(first, room), *_after(r"\big/", _BRACKET, _enclosed(last, room))]
        case "neg":
            return _after("-", _SIGN, _operand(first, PRODUCT, room))
        case "sqrt":
            return _before(_enclosed(first, room), "^{1/2}", _SIGN)
        case "pow" if formula_width(last) < room / 2:
            return _before(_enclosed(first, room), f"^{{{to_latex(last)}}}", formula_width(last))
        case "where":
            test, value, otherwise = (pieces(arg, room) for arg in node.args)
            cases = [*value, Run(r"\text{ if }", _SIGN), *test]
            cases += [Run(r"\text{, otherwise }", 4 * _SIGN), *otherwise]
            return _between(r"\bigl[", cases, r"\bigr]")
    return _cut_other(node, room)


def _cut_other(node: Expr, room: float) -> list[Piece]:
    """A comparison, a sum over an index, or a function."""
    if node.op in (ELEMENT, RANGE):
        return pieces(node, formula_width(node))
    if node.op in MARKS:
        left, right = (_operand(arg, _PRECEDENCES[node.op] + 1, room) for arg in node.args)
        return [*left, *_after(f"{{}}{MARKS[node.op]} ", _SIGN, right)]
    if node.op in (SUM_FOR, SUM_OF_ALL):
        limits = r" \in ".join(map(to_latex, node.args[1:]))
        return [Run(rf"\sum_{{{limits}}}", 2 * _SIGN), *_operand(node.args[0], PRODUCT, room)]
    listed = [piece for arg in node.args[:-1] for piece in _before(pieces(arg, room), r",\,", 0.5)]
    call = _between(r"\bigl(", [*listed, *pieces(node.args[-1], room)], r"\bigr)")
    name = node.op.replace("_", r"\_")
    return _after(rf"\operatorname{{{name}}}", _word_width(node.op), call)


def _chain(node: Expr, operations: Sequence[str]) -> list[tuple[str, Expr]]:
    """The operands of a + b - c, each with the operation that joins it to those before."""
    found = []
    while node.op in operations:
        found.append((node.op, node.args[1]))
        node = node.args[0]
    return [("", node), *reversed(found)]


def _term(sign: str, term: Expr, room: float) -> list[Piece]:
    return _after(f"{{}}{sign} ", _SIGN, _operand(term, PRODUCT, room))


def _factors(product: Expr, room: float) -> Iterator[Piece]:
    follows_fraction = False
    for op, factor in _chain(product, ("mul",)):
        is_sign = not op and (factor.op == "neg" or factor.value < 0)
        first, *others = _operand(factor, SUM if is_sign else PRODUCT, room)
        if op and isinstance(first, Run):
            needs_dot = follows_fraction or first.latex[0].isdigit()
            mark = r"{}\cdot " if needs_dot else r"\,"
            first = Run(mark + first.latex, first.width + _BRACKET, is_factor=not needs_dot)
        elif op:
            yield Run(r"{}\cdot{}", _BRACKET)
        yield from (first, *others)
        follows_fraction = factor.op == "div"


def _operand(node: Expr, weakest: int, room: float) -> list[Piece]:
    """A formula, in brackets if it binds less than `weakest`."""
    is_loose = _PRECEDENCES.get(node.op, weakest) < weakest or node.op in ("not", "where")
    leftmost = _chain(node, ("mul",))[0][1]
    is_signed = weakest > SUM and (leftmost.op == "neg" or leftmost.value < 0)
    return _enclosed(node, room) if is_loose or is_signed else pieces(node, room)


def _enclosed(node: Expr, room: float) -> list[Piece]:
    if (width := formula_width(node)) <= room:
        return [Run(rf"\left({to_latex(node)}\right)", width + 2 * _BRACKET)]
    size = "bigg" if any(part.op in ("div", "where") for part in walk([node])) else "big"
    return _between(rf"\{size}l(", pieces(node, room), rf"\{size}r)")


def _between(opening: str, inner: Sequence[Piece], closing: str) -> list[Piece]:
    return _before(_after(opening, _BRACKET, inner), closing, _BRACKET)


def _after(latex: str, width: float, following: Sequence[Piece]) -> list[Piece]:
    first, *others = following
    if isinstance(first, Run):
        return [Run(latex + first.latex, width + first.width), *others]
    return [Run(f"{latex}{{}}", width), *following]


def _before(preceding: Sequence[Piece], latex: str, width: float) -> list[Piece]:
    *others, last = preceding
    if isinstance(last, Run):
        return [*others, last._replace(latex=last.latex + latex, width=last.width + width)]
    return [*preceding, Run(latex, width)]


def lines(all_pieces: Sequence[Piece], room: float) -> list[str]:
    """The LaTeX of as few lines as hold these pieces."""
    found, used = [""], 0.0
    for piece in all_pieces:
        run = piece if isinstance(piece, Run) else _stacked(piece, room)
        # A sign alone stays with the fraction that follows it.
        if used > 2 * _SIGN and used + run.width > room:
            found.append(r"{}\times " if run.is_factor else "")
            used = 0.0
        found[-1] += f" {run.latex.removeprefix('{}')}" if used else run.latex
        used += run.width
    return found


def _stacked(fraction: Fraction, room: float) -> Run:
    def gathered(part: Sequence[Piece]) -> str:
        first, *others = lines(part, room - _SIGN)
        rows = r" \\ ".join([first, *others])
        return rf"\begin{{gathered}} {rows} \end{{gathered}}" if others else first

    latex = rf"\frac{{{gathered(fraction.above)}}}{{{gathered(fraction.below)}}}"
    return Run(latex, min(fraction.width, room))
