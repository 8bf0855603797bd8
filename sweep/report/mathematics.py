"""Names, numbers and equations as HTML. Browsers set MathML themselves, with no script."""

import functools
import math
from collections.abc import Iterable, Sequence

from latex2mathml.converter import convert
from markupsafe import Markup

from episweep_kernels.ode.system import EXTINCT
from episweep_kernels.symbolic.expression import Expr, walk
from sweep.common.errors import listed
from sweep.language.names import LETTERS, parts, state_of
from sweep.language.printing import to_text
from sweep.language.typeset import ModelLine
from sweep.model.model import Model
from sweep.report.line_breaks import Piece, Run, lines, pieces
from sweep.report.markup import TEX_ATTRIBUTE, TEXT_ATTRIBUTE, shown_text

_PLURAL = ("second", "minute", "hour", "day", "week", "month", "year")
_LONG_NAME = 20  # characters
_LARGEST_TYPESET = 1_000  # operations in one formula
_ROOM = 12  # ems: what a phone has left beside an equation's left side and a sign or two
_SIGNS, _LEFT_ROOM, _LETTER = 2.5, 5, 0.55  # ems too
# Its two rows are equally high, so that the bar is level with the signs around it.
_FRACTION = Markup(
    '<span style="display:inline-grid;grid-auto-rows:1fr;vertical-align:middle;text-align:center;'
    'max-width:calc(100% - 2em)"><span style="align-self:end">{}</span>'
    '<span style="border-top:1px solid">{}</span></span>'
)
_PLAIN_EXPONENTS = range(-3, 9)  # beyond these, a power of ten is easier to read than the zeros


def name_html(name: str) -> Markup:
    if state := state_of(name):
        return name_html(state) + "(0)"
    head, subscript = parts(name)
    html = Markup("<var>{}</var>").format(LETTERS.get(head, head))
    if subscript:
        shown, typed = LETTERS.get(subscript, subscript), name.removeprefix(head)
        as_typed = Markup(' {}="{}"').format(TEXT_ATTRIBUTE, typed) if typed != shown else ""
        html += Markup("<sub{}>{}</sub>").format(as_typed, shown)
    # A line should break after a long name, and not within the number that follows it.
    return html + Markup("<wbr>") if len(name) > _LONG_NAME else html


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
    return [line_html(line) for line in model.typeset()]


def line_html(line: ModelLine) -> tuple[Markup, Markup]:
    right = _wrapping(line.right, line.relation) if line.right else Markup()
    for words, part in line.remarks:
        if words == "=" and part:
            right += Markup("<wbr>") + _wrapping(part, words)
            continue
        right += Markup("{} {}").format(words, _wrapping(part)) if part else words
    left = math_html(line.left)
    return _fitting(left, _LETTER * len(shown_text(left)), _LEFT_ROOM), right


def expression_html(expression: Expr) -> Markup:
    """A formula within a sentence or a table. It holds its LaTeX and its text too."""
    if len(walk([expression])) > _LARGEST_TYPESET:
        return _wrapping(expression)
    latex = (lines([piece], 2 * _ROOM)[0] for piece in pieces(expression, _ROOM))
    return Markup('<span {}="{}" {}="{}">{}</span>').format(
        TEX_ATTRIBUTE,
        r"\allowbreak{}".join(map(_inline, latex)),
        TEXT_ATTRIBUTE,
        to_text(expression),
        _wrapping(expression),
    )


def _inline(latex: str) -> str:
    return rf"\fitted{{${latex}$}}" if r"\frac" in latex or r"\mathrm" in latex else f"${latex}$"


@functools.lru_cache(maxsize=1024)
def math_html(latex: str) -> Markup:
    """Convert LaTeX to MathML. It is safe: our own, around names of only letters, digits and _."""
    return Markup(convert(latex).replace('display="inline"', 'displaystyle="true"'))


def _wrapping(expression: Expr, relation: str = "") -> Markup:
    """A formula as several elements of MathML, so that it can wrap on a phone."""
    if len(walk([expression])) > _LARGEST_TYPESET:
        return math_html(f"{{}}{relation}{{}}") + Markup("<code>{}</code>").format(
            to_text(expression)
        )
    return _pieces_html(pieces(expression, _ROOM, relation))


def _fitting(math: Markup, width: float, room: float) -> Markup:
    """Mark what long names have made too wide for a phone, where the page then shrinks it."""
    if width <= room:
        return math
    return Markup('<span class="long" style="--ems: {:.0f}">{}</span>').format(width, math)


def _pieces_html(parts: Sequence[Piece]) -> Markup:
    return Markup("<wbr>").join(
        _fitting(math_html(part.latex), part.width, _ROOM + _SIGNS)
        if isinstance(part, Run)
        else _FRACTION.format(_pieces_html(part.above), _pieces_html(part.below))
        for part in parts
    )


def joined(items: Iterable[Markup]) -> Markup:
    return Markup(listed(map(Markup.escape, items)))


def output_html(name: str) -> Markup:
    return name_html(name) if name == "R0" else Markup("<b>{}</b>").format(name)
