"""Names, numbers and equations as HTML. Browsers set MathML themselves, with no script."""

import math
from collections.abc import Iterable

from latex2mathml.converter import convert
from markupsafe import Markup

from episweep_kernels.ode.system import EXTINCT
from episweep_kernels.symbolic.expression import Expr, walk
from episweep_kernels.symbolic.operations import COMPARISONS
from sweep.common.errors import listed
from sweep.language.names import LETTERS, parts, state_of
from sweep.language.printing import to_text
from sweep.language.typeset import to_latex
from sweep.model.model import Model

_PLURAL = ("second", "minute", "hour", "day", "week", "month", "year")
_LARGEST_TYPESET = 200  # operations in one term
_PLAIN_EXPONENTS = range(-3, 9)  # beyond these, a power of ten is easier to read than the zeros


def name_html(name: str) -> Markup:
    if state := state_of(name):
        return name_html(state) + "(0)"
    head, subscript = parts(name)
    html = Markup("<var>{}</var>").format(LETTERS.get(head, head))
    if subscript:
        html += Markup("<sub>{}</sub>").format(LETTERS.get(subscript, subscript))
    return html


def number_html(value: float, digits: int = 3) -> Markup:
    if math.isnan(value):
        return Markup("–")
    if math.isinf(value):
        return Markup("−∞" if value < 0 else "∞")
    if abs(value) < EXTINCT:  # what is left of a state that solvers no longer follow
        return Markup("0")
    figures, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if int(exponent) in _PLAIN_EXPONENTS:
        text = f"{float(figures) * 10 ** int(exponent):,.{max(digits - 1 - int(exponent), 0)}f}"
        return Markup((text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−"))
    power = f"{figures.rstrip('0').rstrip('.')}\u00a0×\u00a010<sup>{int(exponent)}</sup>"
    return Markup(power.replace("-", "−"))


def unit_html(unit: str) -> str:
    """A unit as it follows a number: a rate's 1/day reads as /day."""
    if unit in _PLURAL:
        unit += "s"
    return "" if unit in ("", "1") else "\u00a0" + (unit[1:] if unit.startswith("1/") else unit)


def equations(model: Model) -> list[tuple[Markup, Markup]]:
    """The left and right side of each line of a model."""
    lines = []
    for line in model.typeset():
        right = _terms(line.relation, line.right) if line.right else Markup()
        for words, part in line.remarks:
            right += Markup("{} {}").format(words, expression_html(part)) if part else words
        lines.append((_math(line.left), right))
    return lines


def expression_html(expression: Expr) -> Markup:
    return _terms("", expression)


def _math(latex: str) -> Markup:
    """Convert LaTeX to MathML. It is safe: our own, around names of only letters, digits and _."""
    return Markup(convert(latex).replace('display="inline"', 'displaystyle="true"'))


def _terms(relation: str, expression: Expr) -> Markup:
    """A sum as MathML. Each term is an element of its own, so that it can wrap on a phone."""
    terms: list[tuple[str, Expr]] = []
    while expression.op in ("add", "sub"):
        terms.append(("+" if expression.op == "add" else "-", expression.args[1]))
        expression = expression.args[0]
    pieces = []
    for sign, term in [(relation, expression), *reversed(terms)]:
        if len(walk([term])) > _LARGEST_TYPESET:
            pieces.append(
                _math(f"{{}}{sign}{{}}") + Markup("<code>({})</code>").format(to_text(term))
            )
            continue
        latex = to_latex(term)
        if sign != relation and term.op in ("add", "sub", "and", "or", *COMPARISONS):
            latex = rf"\left({latex}\right)"
        pieces.append(_math(f"{{}}{sign}{{{latex}}}" if sign else latex))
    return Markup("<wbr>").join(pieces)


def joined(items: Iterable[Markup]) -> Markup:
    return Markup(listed(map(Markup.escape, items)))


def output_html(name: str) -> Markup:
    return name_html(name) if name == "R0" else Markup("<b>{}</b>").format(name)
