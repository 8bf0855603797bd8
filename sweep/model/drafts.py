"""A model file for bare equations, with the values that they do not give left to fill in."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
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
from sweep.model.declarations import BLANK, Declarations, check_state
from sweep.model.model_file import parsed_equations

_MODEL_KEY = re.compile(r"""^\s*["']?equations["']?\s*=""", re.MULTILINE)
_WIDTH = 100  # of a comment


@dataclass(frozen=True)
class Draft:
    """A mapping in the shape of a model file, and sentences on what had several readings."""

    mapping: dict[str, Any]
    notes: Sequence[str] = ()

    def file_text(self) -> str:
        comments = [f'Replace each "{BLANK}" with a value.']
        if not self.mapping.get("infected"):
            comments[0] += " For R0, list the infected compartments too."
        lines = (line for note in (*comments, *self.notes) for line in textwrap.wrap(note, _WIDTH))
        printable = ("".join(filter(str.isprintable, line)) for line in lines)
        return "".join(f"# {line}\n" for line in printable) + to_toml(self.mapping)

    def account(self, file: Path) -> str:
        """How the text was read, and what is left to do."""
        parts = [
            "The equations were read as:\n" + _indented(self.mapping["equations"].splitlines())
        ]
        if self.notes:
            parts.append("Check these against the paper:\n" + _indented(self.notes))
        values = self.mapping["parameters"].items()
        shown = (f"{k} = {value:g}" if isinstance(value, float) else k for k, value in values)
        parts.append(f"The parameters are {listed(shown)}.")
        parts.append(f'Wrote {file}. Replace each "{BLANK}" in it with a value.')
        return "\n\n".join(parts)


def _indented(lines: Sequence[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


def draft_of(path: Path, infected: Sequence[str] | None = None) -> Draft | None:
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
        check_state(spelled_out(canonical(name)), Place("--infected"), states)
        for name in infected or ()
    ]
    head = {"name": path.stem, "infected": list(dict.fromkeys(chosen))}
    return Draft(head | draft.mapping, draft.notes)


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
        "equations": "".join(f"{equation_text(e)}\n" for e in equations if e.name not in given)
    }
    if bare.ranks:
        mapping["indices"] = {INFERRED_INDEX: bare.bounds[0] if bare.bounds else BLANK}
    mapping["parameters"] = _entries(bare, BLANK) | given
    return Draft(mapping | {"initial": initial}, bare.notes)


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
