"""The name of each symbol, and whether its superscript is a label or a power."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from episweep_kernels.symbolic.expression import TIME
from sweep.language.names import canonical, other_spellings
from sweep.language.tex.atoms import Atom, Atoms, error, every_atom, outline
from sweep.language.tex.commands import COMBINING, VARIANTS
from sweep.language.tex.layout import Statement
from sweep.language.tokens import Text

_SIGNS = {"*": "star", "^": "starstar", "+": "plus", "-": "minus"}
_SEPARATORS = (",", ";", "→", "_", ".", "/")
_NO_POWERS = ("max", "min", "eff", "tot", "in", "out")


class Spelling:
    r"""Names the symbols of one text.

    \beta_{hv} is beta_hv, I^* is Istar, and a label goes after the subscript: I_h^A is I_h_A.
    `declared` is None if the text is all that there is to go by.
    """

    def __init__(
        self, statements: Sequence[Statement], text: Text, declared: Collection[str] | None
    ) -> None:
        self._text, self.is_inferring = text, declared is None
        self.doubts: dict[str, None] = {}
        self.ranks: dict[str, int] = {}  # how many indices each indexed name has
        self.words: set[str] = set()
        self._forms: dict[str, tuple[object, Atom]] = {}
        self._declared = {k for name in declared or () for k in (name, *other_spellings(name))}
        self._unvaried: set[str] = set()
        atoms = [atom for statement in statements for atom in every_atom(statement.atoms)]
        names = [atom for atom in atoms if atom.is_name]
        self._unvaried = {self._bare(atom) for atom in names if atom.text not in VARIANTS}
        self._unraised = {self._bare(atom) for atom in names if atom.superscript is None}
        on_left = [atom for statement in statements for atom in _defined(statement.left)]
        self._left = {self._labelled(atom) for atom in on_left}
        self._left_labels = {self._labelled(atom) for atom in on_left if atom.superscript}
        self._has_numbered_labels = any(
            _digits(atom) == "1" and atom.text != "e" for atom in names
        ) or any(map(_digits, on_left))
        self._exponents = {
            part.text
            for atom in atoms
            if not atom.is_name or self._is_raised_state(atom)
            for part in atom.superscript or ()
        }

    def _is_raised_state(self, atom: Atom) -> bool:
        is_simple = re.fullmatch("[aA]", outline(atom.superscript or ()))
        is_defined = is_simple and self._bare(atom) in self._left
        return bool(is_defined) and self._labelled(atom) not in self._left_labels

    def is_known(self, name: str) -> bool:
        return name in self._declared or name in self._left or name == TIME

    def is_unknown(self, name: str) -> bool:
        return not self.is_inferring and not self.is_known(name)

    def is_defined(self, atom: Atom) -> bool:
        """Whether a left side has this symbol."""
        return self.name(replace(atom, accents=_without(atom.accents, "prime")))[0] in self._left

    def name(self, atom: Atom) -> tuple[str, Atoms | None]:
        """The symbol's name, and its exponent if it has one."""
        is_label = atom.superscript is not None and self._is_label(atom)
        name = self._labelled(atom) if is_label else self._bare(atom)
        if atom.positions:
            self.ranks[name] = len(atom.positions)
        form = atom.font, is_label
        earlier, first = self._forms.setdefault(name, (form, atom))
        if earlier != form:
            other = self._text.content[first.start : first.end]
            problem = f"this and {other} would both be named {name}"
            raise error(self._text, atom, problem, "Write them alike, or give one another letter.")
        return name, None if is_label else atom.superscript

    def _bare(self, atom: Atom, suffix: str = "") -> str:
        marks = "".join(COMBINING.get(accent, "") for accent in atom.accents)
        letter, _, typed = canonical(
            atom.text.removeprefix("var") if _is_variant(atom) else atom.text
        ).partition("_")
        name = canonical(letter + marks) + "prime" * atom.accents.count("prime") + suffix
        name = "_".join(filter(None, (name, typed, self._label(atom.subscript or ()))))
        is_own = _is_variant(atom) and (name in self._unvaried or f"var{name}" in self._declared)
        return f"var{name}" if is_own else name

    def _labelled(self, atom: Atom) -> str:
        raised = atom.superscript or ()
        if raised and all(part.is_mark(*_SIGNS) for part in raised):
            return self._bare(atom, "".join(_SIGNS[part.text] for part in raised))
        return "_".join(filter(None, (self._bare(atom), self._label(raised))))

    def _label(self, atoms: Atoms) -> str:
        label = ""
        for at, atom in enumerate(atoms):
            if atom.is_name:
                label += self._labelled(atom)
            elif atom.kind in ("number", "function", "words") and atom.is_plain:
                label += re.sub(r"\W+", "_", canonical(atom.text))
            elif atom.kind == "group" and atom.is_plain:
                label += self._label(atom.parts[0])
            elif atom.is_mark("∞", "∈") or (atom.is_mark(*_SIGNS) and not at):
                label += {"∞": "inf", "∈": "in", **_SIGNS}[atom.text]
            elif atom.is_mark(*_SEPARATORS):
                label += "_"
            elif not atom.is_mark("(", ")"):
                remedy = (
                    "For an index, give its range, as in k = 2, ..., n. A step in time is dX/dt."
                )
                raise error(self._text, atom, "this cannot be part of a name", remedy)
        return label.strip("_")

    def _is_label(self, atom: Atom) -> bool:
        raised = atom.superscript or ()
        shape = outline(raised)
        if all(part.is_mark(*_SIGNS) for part in raised):
            return True
        if not re.fullmatch(r"[aAW0,]+|\([aAW0,]+\)|X", shape) or atom.text == "e" == self._bare(
            atom
        ):
            return False
        if (shape == "X" and raised[0].kind != "function") or "." in raised[0].text:
            return False
        base, label = self._bare(atom), self._labelled(atom)
        if label in self._left_labels:
            return True
        if label in self._unraised:  # the text has I_p, so I^p is something else
            return False
        is_word = re.search("[W,X]", shape) or self._label(raised) in _NO_POWERS
        is_no_exponent = shape == "(0)" or _digits(atom).startswith("0")
        if is_word or is_no_exponent:
            return True
        if self.is_inferring:
            return self._seems_label(atom, base, label)
        can_be_power = self.is_known(base) and all(
            self.is_known(self._bare(part)) for part in raised if part.is_name
        )
        if can_be_power and label in self._declared and (self._has_numbered_labels or shape != "0"):
            power = f"({base})^{{{self._label(raised)}}}"
            problem = "this superscript may be a label or a power"
            raise error(self._text, atom, problem, f"Write {label} with a subscript, or {power}.")
        return label in self._declared and not can_be_power

    def _seems_label(self, atom: Atom, base: str, label: str) -> bool:
        """Where nothing decides, a label is safe: the user gives the value of the whole."""
        raised = atom.superscript or ()
        texts = {part.text for part in raised}
        if _digits(atom):
            if base in self._left or not self._has_numbered_labels:
                return False
        elif TIME in texts or (base not in self._left and texts <= self._exponents):
            return False
        typed = self._text.content[atom.start : atom.end]
        if base in self._left:
            self.doubts[f"{typed} is read as a power. It may be the name {label}."] = None
            return False
        self.doubts[f"{typed} is read as the name {label}. It may be a power of {base}."] = None
        return True


def _is_variant(atom: Atom) -> bool:
    return atom.text in VARIANTS


def _digits(atom: Atom) -> str:
    """The superscript, if it is a whole number."""
    raised = atom.superscript or ()
    return raised[0].text if outline(raised) == "0" and raised[0].text.isdigit() else ""


def _without(accents: tuple[str, ...], *others: str) -> tuple[str, ...]:
    return tuple(accent for accent in accents if accent not in others)


def _defined(left: Atoms) -> list[Atom]:
    """The symbol that a left side gives a derivative or a value, if it is one atom."""
    names = []
    for atom in left:
        inner = atom.parts[0] if atom.kind in ("fraction", "group") else (atom,)
        names += [part for part in inner if part.is_name]
    is_quotient = any(atom.kind == "fraction" or atom.is_mark("/") for atom in left)
    if is_quotient and names and names[0].text == "d":
        names = names[1:]
    return [replace(atom, accents=_without(atom.accents, "prime", "dot")) for atom in names[:1]]
