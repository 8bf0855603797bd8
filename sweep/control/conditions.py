"""Pontryagin's conditions as text and as LaTeX, for a manuscript."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from episweep_kernels.symbolic.expression import ZERO, Expr, number, symbol
from sweep.common.errors import Unavailable, failing_as_unavailable
from sweep.control.pontryagin import Conditions, ControlLaw, Statement
from sweep.control.problem import Problem
from sweep.language.names import state_of
from sweep.language.printing import name_latex, to_text
from sweep.language.typeset import rows_latex, symbol_latex, text_latex, to_latex

_ROW_LENGTH = 150  # characters of LaTeX that about fill a line; it breaks no mathematics itself
_AT_EVENTS = (
    "These hold between events. Where an event changes a state, or a test on a state switches, "
    "the costates jump."
)


class _Line(NamedTuple):
    """An equation. Its left side is a pattern for text and one for LaTeX, with blanks for `of`."""

    left: tuple[str, str]
    of: tuple[Expr, ...]
    right: Expr


class _Paragraph(NamedTuple):
    words: str  # with a blank for each of `inline`
    inline: tuple[Expr, ...] = ()
    lines: tuple[_Line, ...] = ()


_PLAIN, _RATE = ("{}", "{}"), ("d{}/dt", r"\frac{{d{}}}{{dt}}")
_AT = ("{}({})", "{}({})")
_BY_CONTROL = ("dH/d{}", r"\frac{{\partial H}}{{\partial {}}}")
_FALL = ("{0}({1} -) - {0}({1} +)", "{0}(({1})^-) - {0}(({1})^+)")


def written_conditions(problem: Problem) -> tuple[str, str]:
    """The conditions as text and as LaTeX, or in both the reason why they are not derived."""
    model, options = problem.model, problem.options
    names = [name for name in model.definitions if state_of(name) not in model.equations]
    gaps = (
        c.right.expression - c.left.expression
        if c.relation == ">="
        else c.left.expression - c.right.expression
        for c in options.constraints
    )
    statement = Statement(
        tuple(zip(model.states, model.system.rhs, strict=True)),
        tuple(zip(names, model.expand(list(map(symbol, names))), strict=True)),
        options.objective.expression,
        tuple(gaps),
        tuple((name, *ends) for name, ends in options.bounds.items()),
        options.maximize,
        frozenset([*model.moving, *model.constants]),
    )
    relations = tuple(constraint.relation for constraint in options.constraints)
    return _written(statement, relations, problem.t_end, bool(model.events))


@functools.lru_cache(maxsize=16)
def _written(
    statement: Statement, relations: tuple[str, ...], t_end: float, has_events: bool
) -> tuple[str, str]:
    try:
        with failing_as_unavailable("the derivation"):  # which must not cost the plan
            found = Conditions(statement)
            paragraphs = list(_paragraphs(found, relations, t_end))
            if has_events or found.has_switches:
                paragraphs.append(_Paragraph(_AT_EVENTS))
            latex = _with_states_as_subscripts("\n\n".join(map(_latex, paragraphs)), found)
            return "\n\n".join(map(_text, paragraphs)), latex
    except Unavailable as reason:
        refusal = f"Pontryagin's conditions are not derived, since {reason.problem}."
        return refusal, text_latex(refusal)


def _with_states_as_subscripts(latex: str, found: Conditions) -> str:
    """So that the costate of I1 has the subscript that this state is printed as."""
    proper = {}
    for state, costate in found.costates.items():
        letter = name_latex(costate.name.partition("_")[0])
        proper[symbol_latex(costate.name)] = f"{letter}_{{{name_latex(state)}}}"
    return re.sub("|".join(map(re.escape, proper)), lambda match: proper[match[0]], latex)


def _paragraphs(
    found: Conditions, relations: tuple[str, ...], t_end: float
) -> Iterator[_Paragraph]:
    costates, statement = found.costates, found.statement
    aim = "maximise" if statement.maximize else "minimise"
    yield _Paragraph(
        f"At each time, the controls {aim} the Hamiltonian",
        lines=(_Line(("H", "H"), (), found.hamiltonian),),
    )
    for multiplier, gap, relation in zip(found.multipliers, statement.gaps, relations, strict=True):
        words = "The constant {} is the multiplier of the constraint that {} is "
        rest = (
            "zero."
            if relation == "=="
            else "at most zero. It is not negative, and is zero if that does not bind."
        )
        yield _Paragraph(words + rest, (multiplier, gap))
    if found.weights:
        lines = tuple(_Line(_PLAIN, (name,), value) for name, value in found.weights.items())
        yield _Paragraph("These constants have their values under the optimal plan:", lines=lines)
    for path, peak, total in found.paths:
        yield _Paragraph(
            "The multiplier {} changes with time. It is zero wherever {} differs from {}, has one "
            "sign, and has the integral {}. It may have impulses, at which the costates jump.",
            (path, peak.args[0], peak, total),
        )
    adjoint = (_Line(_RATE, (costates[state],), rhs) for state, rhs in found.adjoint.items())
    yield _Paragraph("The adjoint equations are", lines=tuple(adjoint))
    ends = (_Line(_AT, (costates[state], number(t_end)), end) for state, end in found.ends.items())
    yield _Paragraph("Their end conditions are", lines=tuple(ends))
    for time, falls in found.jumps:
        jumps = (_Line(_FALL, (costates[k], time), by) for k, by in falls.items() if by is not ZERO)
        yield _Paragraph("At the time {} the costates jump:", (time,), tuple(jumps))
    for name, low, high in statement.bounds:
        ends_by_slope = (high, low) if statement.maximize else (low, high)
        yield _control(symbol(name), found.laws[name], *map(number, ends_by_slope))


def _control(control: Expr, law: ControlLaw, if_rising: Expr, if_falling: Expr) -> _Paragraph:
    if law.formula:
        line = _Line(_PLAIN, (control,), law.formula)
        if law.curvature.op == "number":
            return _Paragraph("The optimal {} is", (control,), (line,))
        return _Paragraph(
            "As long as {} is positive, the optimal {} is", (law.curvature, control), (line,)
        )
    line = _Line(_BY_CONTROL, (control,), law.slope)
    if law.is_linear:
        words = (
            "The Hamiltonian is linear in {}. So it is {} where the following switching function "
            "is positive, {} where it is negative, and singular where it stays at zero:"
        )
        return _Paragraph(words, (control, if_rising, if_falling), (line,))
    words = "Wherever {} lies between its bounds and this derivative exists, it is zero:"
    return _Paragraph(words, (control,), (line,))


def _text(paragraph: _Paragraph) -> str:
    lines = (
        f"  {line.left[0].format(*map(to_text, line.of))} = {to_text(line.right)}"
        for line in paragraph.lines
    )
    return "\n".join([paragraph.words.format(*map(to_text, paragraph.inline)), *lines])


def _latex(paragraph: _Paragraph) -> str:
    words = paragraph.words.format(*(f"${to_latex(part)}$" for part in paragraph.inline))
    rows = []
    for line in paragraph.lines:
        first, *others = _in_rows(line.right)
        rows.append((line.left[1].format(*map(to_latex, line.of)), f"= {first}"))
        rows += [("", rf"\quad {row}") for row in others]
    return f"{words}\n{rows_latex('align*', rows)}" if rows else words


def _in_rows(expression: Expr) -> list[str]:
    """A sum's LaTeX, a few terms at a time."""
    terms = []
    while expression.op in ("add", "sub"):
        term = expression.args[1]
        text = (
            rf"\left({to_latex(term)}\right)"
            if term.op in ("add", "sub", "neg", "where")
            else to_latex(term)
        )
        terms.append(f"{'+' if expression.op == 'add' else '-'} {text}")
        expression = expression.args[0]
    terms = [to_latex(expression), *reversed(terms)]
    rows = [""]
    for text in terms:
        if rows[-1] and len(rows[-1]) + len(text) > _ROW_LENGTH:
            rows.append("")
        rows[-1] = f"{rows[-1]} {text}".lstrip()
    return rows
