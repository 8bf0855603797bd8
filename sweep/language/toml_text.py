"""Parse TOML, and remember where each key and value stands, which `tomllib` does not.

A light scan finds the places. It also mends what people type and TOML forbids, where the meaning
is plain: Greek keys with no quotes, and pasted spaces and minus signs.
"""

import re
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sweep.common import limits
from sweep.common.errors import InputError, Place
from sweep.language.lines import Lines

KeyPath = tuple[str | int, ...]

BARE_SUFFIXES = (".tex", ".txt")  # of the files in which `sweep convert` looks for bare equations

_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]|[\u200b\ufeff])+) | (?P<comment>\#[^\n]*) | (?P<newline>\n)
      | (?P<string>\"\"\"(?:[^\\"]++|\\.|"(?!""))*+\"{3,5} | '''.*?'{3,5}
        | "(?:[^"\\\n]++|\\.)*+" | '[^'\n]*')
      | (?P<mark>[\[\]{}=,.]) | (?P<word>[^\s\u200b\ufeff\[\]{}=,.\#"']+) | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_HINTS = (
    (r"^\s*```", "Remove this line: it belongs to the page that the text was copied from."),
    (
        r"\\(frac|[A-Za-z]{2,})\b(?![\\.])",
        "Put TeX between three single quotes: ''' ... '''. In a path, write / for \\.",
    ),
    (r"[“”‘’„]", 'Use straight quotes ("), not the curly ones of a word processor.'),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no commas, as in 1250.5."),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(\D|$))", "Put a digit on each side of the point, as in 0.5."),
    (r"^\s*\S+(/dt|')\s*=", 'Equations belong between the quotes of equations = """ ... """.'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'"[^"]*\\[^"]*"', "In a path, write / for each \\, or use single quotes."),
    (r"^[^=]*=\s*[^\"'\[{\s][^\"']*$", 'Put text and arithmetic in quotes, as in gamma = "1/10".'),
    (r"^\s*\w+\s*:", "Write key = value, with an equals sign."),
)


@dataclass
class TomlDocument:
    """A file's text, and the span of characters of each key and value in it."""

    label: str
    text: str
    keys: dict[KeyPath, tuple[int, int]] = field(default_factory=dict)
    values: dict[KeyPath, tuple[int, int]] = field(default_factory=dict)

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self.text)

    def place(self, start: int, end: int) -> Place:
        number, line, column = self._lines.position(start)
        return Place(f"{self.label}:{number}", line, column, min(end - start, len(line) - column))


def parse_toml(text: str, label: str) -> tuple[dict[str, Any], TomlDocument]:
    document = TomlDocument(label, text)
    mended = _Scanner(document).scan()
    try:
        return tomllib.loads(mended), document
    except ValueError as error:
        raise _syntax_error(str(error), document) from None


def _syntax_error(message: str, document: TomlDocument) -> InputError:
    lines = document.text.split("\n")
    problem, _, position = message.partition(" (at ")
    found = re.match(r"line (\d+)", position)
    number = int(found[1]) if found else len(document.text.rstrip().split("\n"))
    line = lines[number - 1]
    if "overwrite" in problem or "twice" in problem or "Duplicate" in problem:
        remedy = "This key or table is given twice. Keep one."
    elif document.label.lower().endswith(BARE_SUFFIXES):
        remedy = "If this file holds only equations, make a model file of it with sweep convert."
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line.partition("#")[0]))
        remedy = next(hints, "Check the quotes, commas and brackets on and above this line.")
    return Place(f"{document.label}:{number}", line).error(
        f"not valid TOML: {problem[0].lower()}{problem[1:]}", remedy
    )


class _Scanner:
    """Records where keys and values stand. It skips what is no TOML, for `tomllib` to refuse."""

    def __init__(self, document: TomlDocument) -> None:
        self.document = document
        everything = list(_TOKEN.finditer(document.text))
        self.pieces = {t.start(): " " if t.lastgroup == "space" else t[0] for t in everything}
        self.tokens = [t for t in everything if t.lastgroup not in ("space", "comment")]
        self.at = 0

    def scan(self) -> str:
        """Fill in the document's spans, and return the mended text."""
        table: KeyPath = ()
        seen: Counter[KeyPath] = Counter()
        while self.at < len(self.tokens):
            if self.take("["):
                repeated = self.take("[")
                table = self.key((), seen)
                if repeated:
                    seen[table] += 1
                    self.document.keys[(*table, seen[table] - 1)] = self.last_span()
                    table = (*table, seen[table] - 1)
            else:
                self.pair(table)
            while self.at < len(self.tokens) and not self.take("\n"):
                self.at += 1
        return "".join(self.pieces.values())

    def peek(self) -> str:
        return self.tokens[self.at][0] if self.at < len(self.tokens) else ""

    def take(self, text: str) -> bool:
        found = self.peek() == text
        if found:
            self.at += 1
        return found

    def last_span(self) -> tuple[int, int]:
        return self.tokens[self.at - 1].span()

    def key(self, path: KeyPath, seen: Counter[KeyPath] | None = None) -> KeyPath:
        while self.peek() and self.tokens[self.at].lastgroup in ("word", "string"):
            token = self.tokens[self.at]
            self.at += 1
            if token.lastgroup == "word" and not token[0].isascii():
                self.pieces[token.start()] = f"'{token[0]}'"
            path = (*path, token[0].strip("\"'"))
            self.check_depth(path)
            self.document.keys.setdefault(path, token.span())
            if not self.take("."):
                break
            if seen and seen[path]:
                path = (*path, seen[path] - 1)
        return path

    def pair(self, table: KeyPath) -> None:
        path = self.key(table)
        if self.take("="):
            self.value(path)

    def value(self, path: KeyPath) -> None:
        self.check_depth(path)
        first = self.at
        if self.take("["):
            self.items(path, "]")
        elif self.take("{"):
            self.items(path, "}")
        else:
            while self.peek() not in ("", "\n", ",", "]", "}"):
                token = self.tokens[self.at]
                if token.lastgroup == "word":
                    self.pieces[token.start()] = re.sub("[−–]", "-", token[0])
                self.at += 1
        if self.at > first:
            self.document.values[path] = (self.tokens[first].start(), self.last_span()[1])

    def items(self, path: KeyPath, closer: str) -> None:
        count = 0
        while self.peek() and not self.take(closer):
            before = self.at
            if self.take("\n") or self.take(","):
                continue
            if closer == "]":
                self.value((*path, count))
            else:
                self.pair(path)
            count += 1
            if self.at == before:
                return

    def check_depth(self, path: KeyPath) -> None:
        if len(path) > limits.NESTING:
            raise self.document.place(*self.last_span()).error(
                f"nested more than {limits.NESTING} deep", "Check the brackets."
            )
