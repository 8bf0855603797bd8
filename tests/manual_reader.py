"""Follow a page of the manual as its reader would. CONTRIBUTING.md lists the conventions."""

import contextlib
import io
import re
import shlex
import shutil
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from helpers import ROOT

import sweep
from sweep.fitting.fit_file import load_fit
from sweep.language.toml_text import parse_toml

PAGES = [
    path.relative_to(ROOT).as_posix()
    for pattern in ("*.md", "docs/**/*.md")
    for path in sorted(ROOT.glob(pattern))
]
GIVEN = ROOT / "tests/manual/given"  # for each page, the files that its reader is assumed to have
BLOCK = re.compile(
    r"(?:[Ss]ave\s+this\s+as\s+`(?P<file>\S+)`:\s*|<!-- tested in (?P<test>\S+) -->\s*)?"
    r"^```(?P<language>\w*)\n(?P<text>.*?)^```",
    re.S | re.M,
)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


@dataclass
class Block:
    file: str | None
    test: str | None
    language: str
    text: str


def blocks(page):
    text = (ROOT / page).read_text("utf-8")
    return [Block(**match.groupdict()) for match in BLOCK.finditer(text)]


def words(text):
    return re.findall(rf"{NUMBER}|\w+|\S", text)


def same_word(shown, printed):
    """Numbers may differ by one in the last digit shown, as they can on another CPU."""
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)) or shown.isdigit():
        return shown == printed
    last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(shown) - Decimal(printed)) <= last_digit


def check_output(shown, printed):
    """What a page shows was printed, in that order. Three dots stand for anything."""
    rest = words(printed)
    for part in shown.split("..."):
        wanted = words(part)
        starts = range(len(rest) - len(wanted) + 1)
        start = next((at for at in starts if all(map(same_word, wanted, rest[at:]))), None)
        assert start is not None, f"The page shows\n{part}\nbut the output was\n{printed}"
        rest = rest[start + len(wanted) :]


def read_toml(text):
    return parse_toml(text, "example.toml")[0]


def completed(tables):
    """A block that is no whole file replaces those tables of the page's given `whole.toml`."""
    if tables.keys() & {"model", "equations"}:
        return tables
    return read_toml(Path("whole.toml").read_text("utf-8")) | tables


def load(tables):
    if "equations" in tables:
        return sweep.load_model(tables)
    return load_fit(tables) if "estimate" in tables else sweep.Experiment.load(tables)


class Reader:
    """Works in the present folder. `names` holds what the page's Python has defined."""

    def __init__(self, command, *, with_reports=False):
        self.command, self.with_reports = command, with_reports
        self.names, self.printed = {}, ""

    def follow(self, page):
        shutil.copytree(ROOT / "experiments", "experiments")
        given = GIVEN / page.removeprefix("docs/").removesuffix(".md")
        if given.is_dir():
            shutil.copytree(given, ".", dirs_exist_ok=True)
        for block in blocks(page):
            self.do(block)
        return self.names

    def do(self, block):
        if block.test:
            assert (ROOT / block.test).is_file()
        elif block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
            if block.file.endswith(".toml"):
                load(read_toml(block.text))
        elif block.language == "toml":
            load(completed(read_toml(block.text)))
        elif block.language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(block.text, self.names)
            self.printed = printed.getvalue()
        elif block.language == "text":
            check_output(block.text, self.printed)
        elif block.language == "sh":
            for line in block.text.splitlines():
                self.type(line)
        else:
            assert block.language == "console", f"No test runs this example:\n{block.text}"
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block.text, re.M):
                self.type(line)
                check_output(shown, self.printed)

    def type(self, line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "pip":  # .ci/check-wheel installs the package
            return
        if program == "cat":
            self.printed = Path(*arguments).read_text("utf-8")
            return
        assert program == "sweep", f"No test runs this command: {line}"
        if arguments[0] in ("run", "fit") and not self.with_reports:
            arguments.append("--no-report")  # drawing would take most of these tests' time
        result = self.command(*arguments)
        assert result.exit_code == 0, result.output
        self.printed = result.output
