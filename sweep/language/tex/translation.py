"""From the atoms of an equation to the tokens that the same equation has in plain text."""

import re
from collections import deque
from dataclasses import replace
from itertools import accumulate

from sweep.common.errors import InputError
from sweep.language.names import KEYWORDS, LETTERS, NAME_PATTERN
from sweep.language.tex.atoms import CLOSERS, OPENERS, Atom, Atoms, error, outline
from sweep.language.tex.brackets import argument_of, last_unclosed, outside_brackets
from sweep.language.tex.layout import Statement
from sweep.language.tex.piecewise import cases_of
from sweep.language.tex.spelling import Spelling
from sweep.language.tokens import Text, Token

_SHORT_GREEK = re.compile("|".join(name for name in LETTERS if len(name) <= 3))  # as p i spells pi
_FENCES = {"|": "abs (", "⌊": "floor (", "⌋": ")"}
_LONGEST_RUN = 100  # letters; no name is longer


def translated(statement: Statement, spelling: Spelling, text: Text) -> list[Token]:
    left, right = _Writer(spelling, text, is_left=True), _Writer(spelling, text, is_left=False)
    left.write(statement.left)
    right.write(statement.atoms[len(statement.left) :])
    return left.tokens + right.tokens


class _Writer:
    def __init__(self, spelling: Spelling, text: Text, *, is_left: bool) -> None:
        self.spelling, self.text, self.is_left = spelling, text, is_left
        self.tokens: list[Token] = []

    def emit(self, place: Atom, words: str) -> None:
        for word in words.split():
            is_name = re.fullmatch(NAME_PATTERN, word) and word not in KEYWORDS
            kind = "name" if is_name else "number" if re.match(r"\.?[0-9]", word) else "mark"
            self.tokens.append(Token(kind, word, place.start, place.end, ()))

    def bracketed(self, place: Atom, atoms: Atoms) -> None:
        if not atoms:
            raise self.error(place, "a part of this is empty", "Fill it in.")
        self.emit(place, "(")
        self.write(atoms)
        self.emit(place, ")")

    def error(self, atom: Atom, problem: str, remedy: str) -> InputError:
        return error(self.text, atom, problem, remedy)

    @property
    def follows_operand(self) -> bool:
        return bool(self.tokens) and (
            self.tokens[-1].kind != "mark" or self.tokens[-1].text in CLOSERS
        )

    def write(self, atoms: Atoms) -> None:
        """Write a list whose brackets match, such as a numerator."""
        rest = deque(atom for atom in atoms if atom.kind not in ("line", "gap"))
        divided, is_in_bars = [False], False  # whether the term at each depth has had a /
        while rest:
            atom = rest.popleft()
            if self.follows_operand and not self.is_left:
                self.before_factor(atom, is_divided=divided[-1])
            if atom.is_mark("|") and is_in_bars and self.follows_operand:
                atom, is_in_bars = replace(atom, text=")"), False
            elif atom.is_mark("|"):
                is_in_bars = True
            self.write_atom(atom, rest)
            if atom.is_mark(*OPENERS, "|", "⌊"):
                divided.append(False)
            elif atom.is_mark(*CLOSERS, "⌋"):
                if len(divided) == 1:
                    raise self.error(
                        atom, "this bracket was never opened", "Remove it, or open it."
                    )
                divided.pop()
            elif atom.kind == "mark":
                divided[-1] = atom.text == "/"
        if len(divided) > 1:
            opener = last_unclosed(atoms)
            raise self.error(opener, "this bracket is not closed", "Add the one that closes it.")

    def before_factor(self, atom: Atom, *, is_divided: bool) -> None:
        """Put * before a bracket that TeX does not print, or it could pass for an argument."""
        is_unseen = (
            atom.kind in ("fraction", "bracketed", "position")
            or (atom.kind == "root" and bool(atom.parts[1]))
            or (atom.kind in ("function", "group") and not atom.is_plain)
        )
        is_factor = atom.kind not in ("mark", "literal", "group") or atom.is_mark(*OPENERS)
        if is_divided and (is_unseen or (is_factor and self.tokens[-1].text in CLOSERS)):
            problem = "it is not clear how far this division reaches"
            raise self.error(atom, problem, r"Write it with \frac, or put \cdot before this.")
        if is_unseen:
            self.emit(atom, "*")

    def write_atom(self, atom: Atom, rest: deque[Atom]) -> None:
        if atom.is_name:
            return self.word(atom, rest)
        if atom.kind == "function":
            return self.function(atom, rest)
        if atom.kind == "group":
            return self.group(atom, rest)
        if self.is_left and atom.is_mark("∂") and atom.subscript:
            self.emit(atom, "d / d")
            return self.write(atom.subscript)
        self.nucleus(atom, rest)
        if atom.subscript or atom.positions or {*atom.accents} - {"prime"}:
            raise self.error(atom, "only a name can have a subscript", "Write this another way.")
        self.emit(atom, "' " * len(atom.accents))
        return self.power(atom, atom.superscript)

    def nucleus(self, atom: Atom, rest: deque[Atom]) -> None:
        match atom.kind:
            case "fraction":
                self.fraction(atom)
            case "root" if atom.parts[1]:
                self.emit(atom, "(")
                self.bracketed(atom, atom.parts[0])
                self.emit(atom, "^ ( 1 /")
                self.bracketed(atom, atom.parts[1])
                self.emit(atom, ") )")
            case "root":
                self.emit(atom, "sqrt")
                self.bracketed(atom, atom.parts[0])
            case "environment" if "cases" in atom.text:
                self.piecewise(atom)
            case "bracketed":
                self.write(atom.parts[0])
            case "position":  # the value of an index
                self.emit(atom, atom.text)
            case "number":
                self.check_number(atom, rest)
                self.emit(atom, atom.text)
            case "mark" | "literal":
                self.mark(atom, rest)
            case "words":
                remedy = r"Remove them, or join the words of a name with \_."
                raise self.error(atom, "these words are inside an equation", remedy)
            case _:
                raise self.error(atom, "this cannot stand inside an expression", "Move it out.")

    def mark(self, atom: Atom, rest: deque[Atom]) -> None:
        if atom.is_mark(".") and rest and rest[0].is_mark("."):
            rest.popleft()
            atom = replace(atom, text="..")
        elif atom.is_mark(";"):  # it would begin another equation
            raise self.error(atom, 'unexpected ";"', "Separate arguments with commas.")
        self.emit(atom, _FENCES.get(atom.text, atom.text))

    def check_number(self, atom: Atom, rest: deque[Atom]) -> None:
        """Refuse what is printed like a number, but would be read as a product."""
        following = outline(rest[at] for at in range(min(len(rest), 2)))
        if rest and rest[0].kind == "fraction" and outline(sum(rest[0].parts, ())) == "00":
            problem = "this may be a mixed number or a product"
            raise self.error(atom, problem, r"Write it with + or with \times.")
        if following == "*0" and atom.text.isdigit() and atom.is_plain and rest[1].is_plain:
            typed = self.text.content[atom.end : rest[1].start]
            if "cdot" in typed and (atom.text == "0" or not rest[0].is_spaced):
                problem = "a raised dot is a product"
                raise self.error(
                    rest[0], problem, r"Write decimals as 0.25, and products with \times."
                )
        letter = re.search("[eE]", atom.text)
        if letter and self.spelling.is_known(letter[0]):
            problem = f"{letter[0]} is a name here, so {atom.text} has two readings"
            raise self.error(
                atom, problem, r"Write \times 10^{...}, or put a space before the name."
            )

    def power(self, atom: Atom, exponent: Atoms | None) -> None:
        if exponent:
            self.emit(atom, "^")
            self.bracketed(atom, exponent)

    def fraction(self, atom: Atom) -> None:
        above, below = atom.parts
        if self.is_left:
            self.write(above)
            self.emit(atom, "/")
            return self.write(below)
        if _is_differential(above[:1]) and _is_differential(below) and len(below) <= 2:
            remedy = r"Write its right side here instead. If d is a rate, write d \cdot x."
            raise self.error(atom, "a derivative can only stand on the left of an equation", remedy)
        self.emit(atom, "(")
        self.bracketed(atom, above)
        self.emit(atom, "/")
        self.bracketed(atom, below)
        return self.emit(atom, ")")

    def piecewise(self, atom: Atom) -> None:
        *cases, last = cases_of(atom, self.text)
        for value, condition in cases:
            self.emit(atom, "where (")
            self.bracketed(atom, condition)
            self.emit(atom, ",")
            self.bracketed(atom, value)
            self.emit(atom, ",")
        self.bracketed(atom, last.value)
        self.emit(atom, ") " * len(cases))

    def group(self, atom: Atom, rest: deque[Atom]) -> None:
        """Braces are not printed, so {a + b}c looks like a + bc. Both readings must agree."""
        inner = tuple(a for a in atom.parts[0] if a.kind not in ("line", "gap"))
        shape = outside_brackets(outline(inner))
        if not atom.is_plain:
            is_one = re.fullmatch(r".|[aA]?\(\)|\[\]|\{\}", shape)
            if not is_one or atom.subscript or atom.accents:
                remedy = "Put brackets around what it is on, or move it to one letter."
                raise self.error(atom, "it is not clear what this script is on", remedy)
            self.bracketed(atom, inner)
            return self.power(atom, atom.superscript)
        before = self.tokens[-1].text if self.tokens else "="
        is_apart = before in ("=", "+", ",", *OPENERS) and (
            not rest or rest[0].is_mark(*"+-,", *CLOSERS)
        )
        is_signed = self.follows_operand and shape[:1] in ("+", "-")
        if re.search("[^*/][-+]", shape) and not is_apart and not is_signed:
            remedy = "Put round brackets around this sum, or remove the braces."
            raise self.error(atom, "TeX does not print these braces", remedy)
        return rest.extendleft(reversed(inner))

    def function(self, atom: Atom, rest: deque[Atom]) -> None:
        base, exponent = atom.subscript, atom.superscript
        if atom.accents or (base and atom.text != "log") or (exponent and outline(exponent) != "0"):
            raise self.error(atom, f"this form of {atom.text} is not understood", "Write it out.")
        argument = argument_of(atom, rest, self.text)
        is_wrapped = base or exponent
        self.emit(atom, "(" if is_wrapped else "")
        self.emit(atom, atom.text)
        self.write(argument)
        if base:
            self.emit(atom, "/ log")
            self.bracketed(atom, base)
        self.emit(atom, ")" if is_wrapped else "")
        self.power(atom, exponent)

    def word(self, first: Atom, rest: deque[Atom]) -> None:
        """Letters with no space between them make one word, which the parser may split."""
        run = [first]
        while rest and len(run) < _LONGEST_RUN and self.continues(run[-1], rest[0]):
            run.append(rest.popleft())
        atom = run[-1]
        is_state = (
            self.is_left
            or "dot" in atom.accents
            or ("prime" in atom.accents and self.spelling.is_defined(atom))
        )
        accents = tuple(k for k in atom.accents if not is_state or k not in ("dot", "prime"))
        name, exponent = self.spelling.name(replace(atom, accents=accents))
        names = [*(self.spelling.name(letter)[0] for letter in run[:-1]), name]
        if exponent and atom.text == name == "e" and self.is_euler(atom, "".join(names)):
            self.emit_names(run[:-1], names[:-1])
            self.emit(atom, "exp")
            return self.bracketed(atom, exponent)
        self.emit_names(run, names)
        for at, position in enumerate(atom.positions):
            self.emit(atom, "," if at else "[")
            self.write(position)
        self.emit(atom, "] " * bool(atom.positions) + "' " * (len(atom.accents) - len(accents)))
        return self.power(atom, exponent)

    def continues(self, last: Atom, following: Atom) -> bool:
        if not last.kind == following.kind == "letter" or following.is_spaced:
            return False
        if last.is_plain:
            return True
        # TeX prints T_max with only the m below, but if nothing is named T_m, T_max is meant.
        is_unbraced = not last.is_braced and replace(last, subscript=None).is_plain
        return is_unbraced and self.spelling.is_unknown(self.spelling.name(last)[0])

    def emit_names(self, run: list[Atom], names: list[str]) -> None:
        word = "".join(names)
        is_false_greek = _SHORT_GREEK.search("".join(a.text for a in run)) and not self.is_left
        if is_false_greek and all(map(self.spelling.is_known, names)):
            for atom, name in zip(run, names, strict=True):
                self.emit(atom, name)
        elif run:
            joints = tuple(accumulate(map(len, names[:-1])))
            if run[0].kind == "symbol" and _is_row_of_letters(word):
                self.spelling.words.add(word)
                joints = tuple(range(1, len(word)))  # some editors write \mathit{SI} for a product
            kind = "mark" if word in KEYWORDS else "name"
            self.tokens.append(Token(kind, word, run[0].start, run[-1].end, joints))

    def is_euler(self, atom: Atom, word: str) -> bool:
        """An upright e is. An italic one is left to the parser, unless the model has an e too."""
        if atom.kind == "symbol":
            return True
        is_longer_name = word != "e" and self.spelling.is_known(word)
        is_square = outline(atom.superscript or ()) == "0"
        if self.spelling.is_known("e") and not is_longer_name and not is_square:
            remedy = r"Write \exp(...) for the exponential, or (e)^{...} for a power of the name."
            raise self.error(atom, "e is a name here, so this has two readings", remedy)
        return False


def _is_row_of_letters(word: str) -> bool:
    """Whether it is like SI or CFR, and not like rate, beta or Lambda."""
    return bool(re.fullmatch("[A-Za-z]+[A-Z]", word)) and not word.startswith(tuple(LETTERS))


def _is_differential(atoms: Atoms) -> bool:
    """Whether they begin with a d, as dt does."""
    if not atoms:
        return False
    is_d = atoms[0].text in ("d", "∂") and not atoms[0].subscript
    return (is_d or re.fullmatch("d[A-Za-z]", atoms[0].text) is not None) and "*" not in outline(
        atoms
    )
