"""Read values out of a TOML file or a mapping, with errors that point at where they were typed."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from episweep_kernels.symbolic.expression import Expr, number
from sweep.common.errors import InputError, Place, listed, suggest
from sweep.language.lines import Lines
from sweep.language.names import canonical
from sweep.language.parser import Scope, Text, parse_expression
from sweep.language.text_files import read_text
from sweep.language.toml_text import TomlDocument, parse_toml

NUMBERS_ONLY = Scope(frozenset(), "Write a number here, or arithmetic on numbers.")


@dataclass(frozen=True)
class Field:
    """A value that a user gave, or None where they gave none."""

    value: Any
    path: tuple[str | int, ...] = ()
    document: TomlDocument | None = None
    label: str = ""  # the file behind a mapping that has no positions

    @classmethod
    def from_file(cls, path: Path) -> Field:
        tree, document = parse_toml(read_text(path), str(path))
        return cls(tree, (), document)

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def title(self) -> str:
        """The dotted path of keys, such as parameters.beta."""
        return ".".join(str(part) for part in self.path)

    @property
    def place(self) -> Place:
        return self._place(key=False)

    @property
    def key_place(self) -> Place:
        return self._place(key=True)

    def _place(self, *, key: bool) -> Place:
        if self.document is None:
            return Place(": ".join(filter(None, (self.label, self.title))))
        keys, values = self.document.keys, self.document.values
        span = None if key else values.get(self.path)
        for depth in range(len(self.path), 0, -1):
            span = span or keys.get(self.path[:depth]) or values.get(self.path[:depth])
        return self.document.place(*span) if span else Place(f"{self.document.label}:1")

    def error(self, problem: str, remedy: str = "") -> InputError:
        return self.place.error(problem, remedy)

    def _wrong_kind(self, wanted: str, remedy: str) -> InputError:
        subject = self.title or "the input"
        problem = f"{subject} must be {wanted}" if self.given else f"{subject} is missing"
        return self.error(problem, remedy)

    def __getitem__(self, key: str) -> Field:
        return Field(self._mapping().get(key), (*self.path, key), self.document, self.label)

    def _mapping(self) -> Mapping[Any, Any]:
        if hasattr(self.value, "to_dict") and hasattr(self.value, "iloc"):  # from pandas
            return {
                key: item.to_numpy() if np.ndim(item) else item for key, item in self.value.items()
            }
        if self.given and not isinstance(self.value, Mapping):
            raise self._wrong_kind("a table", f"Write [{self.title}], then key = value lines.")
        return self.value or {}

    def table(self, *allowed: str) -> Field:
        """Check that the table has no other keys. One that is missing counts as empty."""
        for key in self._mapping():
            if key not in allowed:
                where = f" in [{self.title}]" if self.path else ""
                raise self[key].key_place.error(
                    f'unknown key "{key}"{where}',
                    suggest(str(key), allowed, f"Use one of {listed(allowed, 'or')}."),
                )
        return self

    def named(self) -> dict[str, Field]:
        """The entries of a table of the user's names, with Greek letters spelled out."""
        fields: dict[str, Field] = {}
        for key in self._mapping():
            name = canonical(str(key))
            if name in fields:
                raise self[key].key_place.error(
                    f'"{key}" is given twice: it is the same name as "{fields[name].path[-1]}"',
                    "Keep one.",
                )
            fields[name] = self[key]
        return fields

    @property
    def is_list(self) -> bool:
        if isinstance(self.value, np.ndarray):
            return self.value.ndim > 0
        return isinstance(self.value, list | tuple | range)

    def items(self) -> list[Field]:
        if self.given and not self.is_list:
            raise self._wrong_kind("a list", "Put it in square brackets.")
        values = self.value if self.given else []
        return [replace(self, value=item, path=(*self.path, i)) for i, item in enumerate(values)]

    def text(self, default: str | None = None) -> str:
        if not self.given and default is not None:
            return default
        if not isinstance(self.value, str):
            raise self._wrong_kind("text", f'Write {self.path[-1]} = "...", in quotes.')
        return self.value

    def file(self, folder: Path) -> Path:
        """The file that the value names, relative to `folder`."""
        typed = os.fspath(self.value) if isinstance(self.value, os.PathLike) else self.text()
        path = folder / Path(typed.strip()).expanduser()
        if not os.path.isfile(path):
            near = [str(Path(typed).parent / other.name) for other in path.parent.glob("*.*")]
            remedy = suggest(typed, near, "Give its path from this file's folder.")
            raise self.error(f'there is no file "{typed}"', remedy)
        return path

    def choice(self, options: Collection[str], default: str | None = None) -> str:
        chosen = self.text(default).strip()
        if chosen not in options:
            raise self.error(
                f'unknown {self.path[-1]} "{chosen}"',
                suggest(chosen, options, f"Use one of {listed(options, 'or')}."),
            )
        return chosen

    def flag(self, *, default: bool) -> bool:
        if self.given and not isinstance(self.value, bool | np.bool_):
            raise self._wrong_kind("true or false", "Write it with no quotes.")
        return bool(self.value) if self.given else default

    def number(self, default: float | None = None) -> float:
        if not self.given and default is not None:
            return default
        return self.expression(NUMBERS_ONLY).value

    def positive(self, default: float | None = None) -> float:
        value = self.number(default)
        if value <= 0:
            raise self.error(f"{self.path[-1]} must be above 0, not {value:g}", "Make it positive.")
        return value

    def integer(self, lowest: int, highest: int, default: int | None = None) -> int:
        exact = isinstance(self.value, numbers.Integral) and not isinstance(self.value, bool)
        value = self.value if exact else self.number(default)
        if value != int(value) or not lowest <= value <= highest:
            raise self.error(
                f"{self.path[-1]} cannot be {value:,}".removesuffix(".0"),
                f"Give a whole number from {lowest:,} to {highest:,}.",
            )
        return int(value)

    def expression(self, scope: Scope) -> Expr:
        if isinstance(self.value, str):
            return parse_expression(self.as_text(), scope)
        if isinstance(self.value, bool) or not isinstance(self.value, numbers.Real):
            raise self._wrong_kind("a number", "Give one number, such as 0.5.")
        value: Any = self.value
        if not abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
            raise self._wrong_kind("a finite number", "Give an ordinary number.")
        return number(float(self.value))

    def as_text(self) -> Text:
        """The string, with a way from its characters to their places in the file."""
        if isinstance(self.value, Text):
            return self.value
        content = self.text()
        lines, has_lines = Lines(content), "\n" in content.strip()
        span = self.document.values.get(self.path) if self.document else None
        # The string stands in the file as it is, unless it has escapes.
        offset = (
            self.document.text.find(content, span[0] + 1, span[1]) if self.document and span else -1
        )

        def locate(start: int, end: int) -> Place:
            if self.document and offset >= 0:
                return self.document.place(offset + start, offset + end)
            number, line, column = lines.position(start)
            label = self.place.label + (f", line {number} of its text" if has_lines else "")
            return Place(label, line, column, min(end - start, len(line)))

        return Text(content, locate)
