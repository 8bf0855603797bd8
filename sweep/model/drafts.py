"""A model file for bare equations, with the values that they do not give left to fill in."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from episweep_kernels.symbolic.expression import Expr
from sweep.common.errors import Mistakes, Place, listed
from sweep.language.bare.equations import BareEquations, spelled_out
from sweep.language.definitions import RightSides
from sweep.language.fields import Field
from sweep.language.lines import Lines
from sweep.language.names import canonical
from sweep.language.parser import Parser
from sweep.language.printing import equation_text, to_text
from sweep.language.tex import INFERRED_INDEX, is_tex
from sweep.language.text_files import read_text
from sweep.language.tokens import Text, Token
from sweep.language.toml_text import BARE_SUFFIXES
from sweep.language.toml_writing import to_toml
from sweep.model.declarations import BLANK, SETTLE, Declarations, check_state
from sweep.model.model_file import parsed_equations

_MODEL_KEY = re.compile(r"""^\s*["']?equations["']?\s*=""", re.MULTILINE)
_WIDTH = 100  # of a comment
_GIVE_TIME_UNIT = 'To use dates, give the time_unit of the rates, such as "day", "week" or "year".'
_DECLARE_INSTEAD = (
    "Plain text has lost its subscripts. It is safer to paste it as the equations of a model file, "
    "and to list the paper's own names under [parameters]: then no name is inferred."
)


@dataclass(frozen=True)
class Draft:
    """A mapping in the shape of a model file, and sentences on what was assumed.

    Whatever may make it another model than the paper's is in its "doubts", which keep it from
    loading.
    """

    mapping: dict[str, Any]
    notes: Sequence[str] = ()
    doubt_advice: Sequence[str] = ()

    def file_text(self) -> str:
        comments = [f'Replace each "{BLANK}" with a value.']
        if not self.mapping.get("infected"):
            comments[0] += " For R0, list the infected compartments too."
        comments += [_GIVE_TIME_UNIT, *self.notes, *self.doubt_advice]
        lines = (line for note in comments for line in textwrap.wrap(note, _WIDTH))
        return "".join(f"# {_printable(line)}\n" for line in lines) + to_toml(self.mapping)

    def account(self, file: Path) -> str:
        """How the text was read, and what is left to do."""
        parts = [
            "The equations were read as:\n" + _indented(self.mapping["equations"].splitlines())
        ]
        values = self.mapping["parameters"].items()
        shown = (f"{k} = {value:g}" if isinstance(value, float) else k for k, value in values)
        parts.append(f"The parameters are {listed(shown)}.")
        if self.notes:
            parts.append("Notes:\n" + _indented(self.notes))
        parts.append(f'Wrote {file}. Replace each "{BLANK}" in it with a value.\n{_GIVE_TIME_UNIT}')
        if doubts := self.mapping.get("doubts"):
            heading = "The file will not load until you have settled the doubts that it lists:\n"
            parts.append(heading + _indented(doubts.splitlines()))
            parts += (textwrap.fill(advice, _WIDTH) for advice in self.doubt_advice)
        return "\n\n".join(parts)


def _printable(line: str) -> str:
    return "".join(filter(str.isprintable, line))


def _indented(lines: Sequence[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


def draft_of(path: Path, name: str, infected: Sequence[str] | None = None) -> Draft | None:
    """The draft for a .tex or .txt file of equations. None is for any other model."""
    if path.suffix.lower() not in BARE_SUFFIXES:
        return None
    content = read_text(path.expanduser())
    if _MODEL_KEY.search(content):
        return None
    is_in_tex = is_tex(content) or path.suffix.lower() == ".tex"
    draft = draft_of_text(content, str(path), is_in_tex=is_in_tex)
    states = draft.mapping["initial"]
    chosen = [
        check_state(spelled_out(canonical(state)), Place("--infected"), states)
        for state in infected or ()
    ]
    head = {"name": name, "infected": list(dict.fromkeys(chosen))}
    return replace(draft, mapping=head | draft.mapping)


def draft_of_text(content: str, label: str, *, is_in_tex: bool) -> Draft:
    lines = Lines(content)

    def locate(start: int, end: int) -> Place:
        number, line, column = lines.position(start)
        return Place(f"{label}:{number}", line, column, min(end - start, len(line) - column))

    bare = BareEquations(Text(content, locate), Place(label), is_tex=is_in_tex)
    with Mistakes() as mistakes:
        declared = Declarations(Field(_stand_in(bare, label), label=label), Path(), mistakes)
        right_sides = RightSides(declared.equations, declared.text, declared.scope)
        equations = list(parsed_equations(declared, right_sides, mistakes))
        initial: dict[str, Any] = dict.fromkeys(declared.states, BLANK)
        for state, tokens in bare.initial.items():
            with mistakes.noted():
                check_state(state, locate(tokens[0].start, tokens[-1].end), declared.states)
                end = Token("end", "", tokens[-1].end, tokens[-1].end + 1)
                initial[state] = _value(
                    Parser([*tokens, end], bare.text, right_sides.scope).whole()
                )
    numbers = [
        e for e in equations if e.rhs.op == "number" and not (e.is_derivative or e.subscripts)
    ]
    given = {equation.name: equation.rhs.value for equation in numbers}
    mapping: dict[str, Any] = {
        "time_unit": "",
        "equations": "".join(f"{equation_text(e)}\n" for e in equations if e.name not in given),
    }
    advice = []
    if bare.doubts:
        mapping["doubts"] = "".join(f"{_printable(doubt)}\n" for doubt in bare.doubts)
        advice = [SETTLE] if is_in_tex else [SETTLE, _DECLARE_INSTEAD]
    if bare.ranks:
        mapping["indices"] = {INFERRED_INDEX: bare.bounds[0] if bare.bounds else BLANK}
    mapping["parameters"] = _entries(bare, BLANK) | given
    return Draft(mapping | {"initial": initial}, bare.notes, advice)


def _value(expression: Expr) -> float | str:
    return expression.value if expression.op == "number" else to_text(expression)


def _entries(bare: BareEquations, value: object) -> dict[str, Any]:
    ranks = bare.ranks
    return {
        name: {"value": value, "over": [INFERRED_INDEX] * ranks[name]} if name in ranks else value
        for name in bare.parameters
    }


def _stand_in(bare: BareEquations, label: str) -> dict[str, Any]:
    """A file that declares every name, so that the equations can be parsed. No value is kept."""
    if len(bare.bounds) > 1:
        raise Place(label).error(
            f"the indices run to {listed(bare.bounds)}, and only one index can be inferred",
            "Write the numbers in their place, or put this TeX in a model file with [indices].",
        )
    size, ranks = 3, bare.ranks
    return {
        "equations": bare.text,
        "indices": {INFERRED_INDEX: size} if ranks or bare.bounds else {},
        # Declared, pi stays a name in the equations that are written.
        "parameters": _entries(bare, size) | ({"pi": size} if bare.has_number_pi else {}),
        "initial": {
            k: {"value": 0, "over": [INFERRED_INDEX] * ranks[k]} if k in ranks else 0
            for k in bare.states
        },
    }
