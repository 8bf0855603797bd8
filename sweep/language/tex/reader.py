"""Read lexemes into atoms. What is only look is dropped, and what is unknown is refused."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from sweep.common import limits
from sweep.common.errors import InputError, suggest
from sweep.language.names import NAME_PATTERN, SUPERSCRIPTS
from sweep.language.tex import commands
from sweep.language.tex.atoms import Atom, Atoms, outline
from sweep.language.tex.source import SPACES, Lexeme, Stream, environment, joined
from sweep.language.tokens import Text, scan

_DIGITS = frozenset("0123456789")
_NUMBER = re.compile(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DOTS = (".", "\\cdot", "\\bullet")
_LONGEST_NUMBER = 60
_LENGTH = re.compile(r"\s*-?[\d.]*\s*(pt|mm|cm|ex|em|in|mu|\\[a-z]+)\s*")
_TYPED_ACCENTS = {mark: name for name, mark in commands.COMBINING.items()} | {"\u0307": "dot"}
_KNOWN = (*commands.GREEK, *commands.FRACTIONS, *commands.FUNCTIONS, *commands.MARKS)
_OWN_MACRO = r"If it is a macro of the paper's, paste its \newcommand above the equations."


def read_atoms(lexemes: list[Lexeme], text: Text, depth: int = 0) -> Atoms:
    return _Reader(Stream(lexemes, text), depth).atoms("")


class _Reader:
    def __init__(self, stream: Stream, depth: int) -> None:
        self.stream, self.depth = stream, depth

    def atoms(self, closer: str) -> Atoms:
        """All from the opener just taken to its closer, or to the end."""
        stream, opener = self.stream, self.stream.last
        atoms: list[Atom] = []
        numerator, font, is_spaced = None, None, False
        while (lexeme := stream.take()).text != closer:
            if not lexeme.text:
                raise stream.error(opener, f"{opener.text} is not closed", f"Add its {closer}.")
            if lexeme.text == "\\over" and numerator is None:
                numerator, atoms = tuple(atoms), []
            elif lexeme.text in commands.FONT_SWITCHES:
                font = commands.FONT_SWITCHES[lexeme.text]
            elif lexeme.text in commands.WIDE_SPACES and stream.upcoming() in commands.WIDE_SPACES:
                atoms.append(Atom("gap", "", lexeme.start, lexeme.end))
            elif self.skips(lexeme):
                is_spaced = True
            elif atom := self.nucleus(lexeme):
                _append(atoms, self.with_scripts(replace(atom, is_spaced=is_spaced)))
                is_spaced = atom.kind == "line"
        if numerator is not None:
            parts = (_inline(numerator), _inline(atoms))
            return (Atom("fraction", "", opener.start, lexeme.end, parts),)
        return tuple(atoms) if font is None else _in_font(tuple(atoms), font)

    def skips(self, lexeme: Lexeme) -> bool:
        """Pass over what changes only the look."""
        stream = self.stream
        if lexeme.text in commands.SIZES:
            stream.accept(".")
        elif commands.IGNORED.get(lexeme.text):
            stream.accept("*")
            stream.option()
            for _ in range(commands.IGNORED[lexeme.text]):
                stream.argument()
        elif lexeme.text == "{" and stream.peek().text == "}":
            stream.take()
        else:
            return lexeme.text == " " or lexeme.text in commands.IGNORED
        return True

    def nucleus(self, lexeme: Lexeme) -> Atom | None:
        self.depth += 1
        if self.depth > limits.NESTING:
            problem = f"nested more than {limits.NESTING} deep"
            raise self.stream.error(lexeme, problem, "Name its parts in definitions.")
        is_command = lexeme.text.startswith("\\") or lexeme.text == "&"
        atom = self.command(lexeme) if is_command else self.character(lexeme)
        self.depth -= 1
        if atom and atom.end and lexeme.text == "{":  # one thing in braces keeps its own place
            return atom
        return atom and replace(atom, start=lexeme.start, end=max(lexeme.end, self.stream.last.end))

    def character(self, lexeme: Lexeme) -> Atom | None:
        stream, typed = self.stream, lexeme.text
        if typed == "{":
            return _grouped(self.atoms("}"))
        if typed in ("}", "$", "$$"):
            raise stream.error(lexeme, f"this {typed} has no partner", "Remove it, or add one.")
        if typed == "^" and outline(raised := self.argument()) == "'":  # S^{^{\prime}}
            return raised[0]
        if typed in ("_", "^"):
            remedy = "Put it after a name. Derivatives of fractional order are not supported."
            raise stream.error(lexeme, f"nothing stands before this {typed}", remedy)
        if typed == "\n":
            return _atom("line")
        if typed in _DIGITS or (typed == "." and stream.peek().text in _DIGITS):
            ahead = "".join(stream.peek(at).text[:1] for at in range(_LONGEST_NUMBER))
            number = _NUMBER.match(typed + ahead)
            assert number
            return _atom("number", typed + joined([stream.take() for _ in number[0][1:]]))
        if re.fullmatch(NAME_PATTERN, typed):
            characters = unicodedata.normalize("NFD", typed)
            accents = tuple(_TYPED_ACCENTS[c] for c in characters if c in _TYPED_ACCENTS)
            letter = "".join(c for c in characters if c not in _TYPED_ACCENTS)
            return replace(_atom("letter", letter), accents=accents)
        return _atom("mark", "=" if typed == ":=" else next((t.text for t in scan(typed)), typed))

    def command(self, lexeme: Lexeme) -> Atom | None:
        stream, name = self.stream, lexeme.text
        for kind, table in _SIMPLE:
            if name in table:
                return _atom(kind, table[name])
        if name in commands.BREAKS:
            self.skip_length()
            return _atom("break")
        if name in ("\\hspace", "\\intertext"):
            stream.accept("*")
            words = stream.argument()
            if any(word.text == "=" for word in words):
                raise stream.error(lexeme, "this text holds an equation", "Give it its own line.")
            return _atom("gap" if name == "\\hspace" else "break")
        if name in commands.FRACTIONS:
            return _atom("fraction", "", self.argument(), self.argument())
        if name in commands.DERIVATIVES and stream.upcoming() == "{":
            d = Atom("symbol", "d", lexeme.start, lexeme.end)
            state = self.argument()
            parts = (state, self.argument()) if stream.upcoming() == "{" else ((), state)
            return _atom("fraction", "", *((d, *part) for part in parts))
        if name == "\\sqrt":
            degree = read_atoms(stream.option() or [], stream.text, self.depth)
            return _atom("root", "", self.argument(), degree)
        if environment(lexeme) in commands.ENVIRONMENTS:
            return self.environment(environment(lexeme))
        return self.decorated(lexeme)

    def decorated(self, lexeme: Lexeme) -> Atom | None:
        """What a command makes of its argument: an accent, a font, text or a frame."""
        stream, name = self.stream, lexeme.text
        if name in ("\\overset", "\\stackrel") and joined(stream.argument()).strip() in _DOTS:
            name = "\\dot"
        if name in commands.ACCENTS:
            inner = _in_font(self.argument(), "")
            if len(inner) != 1 or not inner[0].is_name:
                raise stream.error(lexeme, "this accent is not on a name", "Put it on one letter.")
            return replace(inner[0], accents=(*inner[0].accents, commands.ACCENTS[name]))
        if name in commands.FONTS:
            return _grouped(_in_font(self.argument(), commands.FONTS[name]))
        if name in commands.TEXTS:
            return self.words(stream.argument())
        if name in commands.WRAPPERS:
            return _grouped(self.argument())
        if name in commands.BRACES:
            inner = self.argument()
            if stream.accept("_") or stream.accept("^"):
                self.skip_caption()
            return _grouped(inner)
        raise self.unknown(lexeme)

    def unknown(self, lexeme: Lexeme) -> InputError:
        name = lexeme.text
        if environment(lexeme, "end"):
            return self.stream.error(lexeme, f"{name} was never begun", "Remove it, or begin it.")
        if environment(lexeme):
            remedy = "Write each equation on a line of its own, as in align."
            return self.stream.error(lexeme, f"{name} is not understood", remedy)
        remedy = commands.REMEDIES.get(name) or f"{suggest(name, _KNOWN)} {_OWN_MACRO}".strip()
        return self.stream.error(lexeme, f"the TeX command {name} is not understood", remedy)

    def skip_caption(self) -> None:
        caption = self.stream.argument()
        if len(caption) == 1 and caption[0].text in (*commands.TEXTS, *commands.FONTS):
            self.stream.argument()

    def skip_length(self) -> None:
        r"""Pass over the [2mm] of \\[2mm], but not a bracket that begins the next row."""
        stream = self.stream
        if stream.peek().text == "*":
            stream.take()
        ahead = "".join(stream.peek(at).text for at in range(_LONGEST_NUMBER // 4)).lstrip()
        if ahead.startswith("[") and _LENGTH.fullmatch(ahead[1:].partition("]")[0]):
            stream.option()

    def environment(self, name: str) -> Atom:
        stream = self.stream
        is_position = joined([stream.peek(at) for at in range(3)]) in ("[t]", "[b]", "[c]")
        if is_position or name == "empheq":
            stream.option()
        closer = f"\\end{{{name}}}"
        for _ in range(commands.ENVIRONMENTS[name]):
            stream.argument()
        if name.endswith("numcases"):  # its argument is what stands before the brace
            before = self.argument()
            return _atom("group", "", (*before, _atom("environment", name, self.atoms(closer))))
        return _atom("environment", name, self.atoms(closer))

    def words(self, lexemes: list[Lexeme]) -> Atom | None:
        """Text: a name, some words, or both with formulas between dollar signs."""
        if not any(lexeme.text == "$" for lexeme in lexemes):
            words = re.sub(r"\\[ ,;]|~|\\quad|\\rm\b", " ", joined(lexemes)).replace("\\_", "_")
            words = " ".join(words.split())
            kind = "symbol" if re.fullmatch(NAME_PATTERN, words) else "words"
            kind = "mark" if words in (",", ".", ";") else kind
            kind = "number" if _NUMBER.fullmatch(words) else kind
            return replace(_atom(kind, words), is_text=len(words) > 1) if words else None
        stream = Stream(lexemes, self.stream.text)
        atoms: list[Atom] = []
        while stream.peek().text:
            before = []
            while stream.take().text not in ("$", ""):
                before.append(stream.last)
            if words_before := self.words(before):
                atoms.append(replace(words_before, start=before[0].start, end=before[-1].end))
            if stream.last.text:
                atoms += read_atoms(stream.until("$"), stream.text, self.depth)
        return _atom("group", "", tuple(atoms))

    def argument(self) -> Atoms:
        stream, command = self.stream, self.stream.last
        lexeme = stream.take_visible()
        if lexeme.text in _DIGITS:
            return (Atom("number", *lexeme),)
        if lexeme.text in ("", "}", "&", "\\\\"):
            raise stream.error(command, "an argument is missing after this", "Add it, in braces.")
        atom = self.nucleus(lexeme)
        if atom and atom.kind == "group" and atom.is_plain:
            return _inline(atom.parts[0])
        return (atom,) if atom else ()

    def with_scripts(self, atom: Atom) -> Atom:
        stream = self.stream
        while atom.kind not in ("line", "break", "gap"):
            if stream.upcoming() == "{" and joined([stream.peek(), stream.peek(1)]) == "{}":
                stream.argument()  # S{}_h
            mark = stream.upcoming()
            if mark in ("'", "′", "’", "\\prime"):
                stream.take_visible()
                atom = replace(atom, accents=(*atom.accents, "prime"))
            elif mark in ("_", "^", "**") or (mark and mark[0] in SUPERSCRIPTS):
                atom = self.with_script(atom, stream.take_visible())
            else:
                break
            atom = replace(atom, end=max(atom.end, stream.last.end))
        return atom

    def with_script(self, atom: Atom, mark: Lexeme) -> Atom:
        stream, is_braced = self.stream, self.stream.upcoming() == "{"
        if mark.text[0] in SUPERSCRIPTS:
            raised = [mark._replace(text=c) for c in unicodedata.normalize("NFKC", mark.text)]
            script, is_braced = read_atoms(raised, stream.text, self.depth), True
        else:
            script = self.argument()
        if not is_braced and script and self.is_cut_short(script[0]):
            remedy = "Put all that is meant in braces, as in x^{-1} or k_{12}."
            raise stream.error(mark, "TeX takes only one character after this", remedy)
        if mark.text != "_":
            primes = sum(part.is_mark("'") + part.accents.count("prime") for part in script[:1])
            if primes and script[0].is_mark("'"):
                atom, script = replace(atom, accents=atom.accents + ("prime",) * primes), script[1:]
        if not script:
            return atom
        if (atom.subscript if mark.text == "_" else atom.superscript) is not None:
            if not is_braced and stream.last.text not in SPACES and mark.text == "_":
                return replace(
                    atom, subscript=(*(atom.subscript or ()), _atom("mark", ","), *script)
                )
            if atom.kind == "group":
                raise stream.error(mark, f"this {mark.text} follows another", "Add brackets.")
            atom = Atom("group", "", atom.start, atom.end, ((atom,),), is_spaced=atom.is_spaced)
        if mark.text == "_":
            return replace(atom, subscript=script, is_braced=is_braced)
        return replace(atom, superscript=script)

    def is_cut_short(self, script: Atom) -> bool:
        following = self.stream.peek().text + self.stream.peek(1).text
        if script.kind == "number":
            return bool(re.match(r"\.?[0-9]", following))
        return script.is_mark("(", "[") or (script.is_mark("-") and following[:1].isalnum())


_SIMPLE = (
    ("symbol", commands.GREEK | {"\\dd": "d", "\\rmd": "d"}),
    ("mark", commands.MARKS),
    ("function", commands.FUNCTIONS),
    ("gap", dict.fromkeys(commands.GAPS, "")),
    ("sum", {"\\sum": ""}),
)


def _atom(kind: str, text: str = "", *parts: Atoms) -> Atom:
    """An atom whose place is yet to be filled in."""
    return Atom(kind, text, 0, 0, parts)


def _append(atoms: list[Atom], atom: Atom) -> None:
    """The digits of x1 belong to the name, but those of a2^n do not."""
    is_suffix = atom.kind == "number" and atom.text.isdigit() and not atom.is_spaced
    is_base = atom.superscript and (outline(atom.superscript) != "0" or atom.text == "10")
    if is_suffix and not is_base and atoms and atoms[-1].is_name and atoms[-1].is_plain:
        name = atoms.pop()
        scripts = {key: getattr(atom, key) for key in ("subscript", "superscript", "accents")}
        atom = replace(name, text=name.text + atom.text, end=atom.end, **scripts)
    atoms.append(atom)


def _inline(atoms: Iterable[Atom]) -> Atoms:
    return tuple(atom for atom in atoms if atom.kind != "line")


def _grouped(atoms: Atoms) -> Atom | None:
    """Braces around one thing, as in {S}_h, mean nothing."""
    visible = _inline(atoms)
    if len(visible) > 1:
        return _atom("group", "", atoms)
    return visible[0] if visible else None


def _in_font(atoms: Atoms, font: str) -> Atoms:
    r"""The letters of \mathrm{max} make one name."""
    *others, last = atoms or (_atom("mark"),)
    is_word = all(a.is_plain and (a.kind in ("letter", "number") or a.is_mark("_")) for a in others)
    is_word &= last.kind in ("letter", "number") and not any(a.is_spaced for a in atoms[1:])
    if is_word and atoms[0].kind == "letter":
        word = "".join(atom.text for atom in atoms)
        atoms = (replace(last, kind="symbol", text=word, start=atoms[0].start),)
    return tuple(replace(atom, font=font) if font else atom for atom in atoms)
