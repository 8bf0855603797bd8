"""Names: a Greek letter and its spelling are one name."""

import re
import unicodedata
from collections.abc import Iterable

from sweep.common import limits
from sweep.common.errors import Place

_SPELLINGS = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "omicron",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
]
_LOWER = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _SPELLINGS, strict=True))
SPELLED = _LOWER | {letter.upper(): name.capitalize() for letter, name in _LOWER.items()}
LETTERS = {name: letter for letter, name in SPELLED.items()}
_LOOKALIKES = str.maketrans({"∆": "Δ", "ς": "σ", "ɛ": "ε", "ɣ": "γ"})

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ"
NAME_PATTERN = rf"(?:∆|[^\W\d{SUPERSCRIPTS}])(?:[∆\u0300-\u036f]|[^\W{SUPERSCRIPTS}])*"
KEYWORDS = frozenset({"and", "or", "not"})
RESERVED = {
    "t": "the time",
    "R0": "the basic reproduction number",
    "time": "a dimension of the datasets",
    "sample": "a dimension of the datasets",
    "status": "a variable of the datasets",
} | dict.fromkeys(KEYWORDS, "an operator")
_INITIAL = "_initial"

ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar"}
_GREEK = "|".join(sorted(LETTERS, key=len, reverse=True))
# A letter and a short suffix, as papers print βh and Sv. Longer tails are words, as in "mutation".
_SUFFIXED = re.compile(rf"({_GREEK})([a-z]{{1,2}}\d*|[A-Z][A-Za-z]?\d*|max|min)|([A-Z])([a-z]\d*)")
_WORDS = frozenset({"child", "mult", "mut", "null", "num", "pig", "pill", "pin"})


def canonical(typed: str) -> str:
    """The spelled name: βₕ is beta_h. Variants such as the micro sign become the plain letter."""
    if typed.isascii():
        return typed.strip()
    spelled, in_subscript = "", False
    for character in unicodedata.normalize("NFC", typed.strip()):
        subscript = unicodedata.decomposition(character).startswith("<sub>")
        if subscript and not in_subscript and not spelled.endswith("_"):
            spelled += "_"
        in_subscript = subscript
        plain = unicodedata.normalize("NFKC", character).translate(_LOOKALIKES)
        spelled += SPELLED.get(plain, plain)
    return unicodedata.normalize("NFC", spelled)


def element_name(family: str, positions: Iterable[int]) -> str:
    """The name of one element of an indexed name, by its positions from 1: C[1,2]."""
    return f"{family}[{','.join(map(str, positions))}]"


def family_of(name: str) -> str:
    """The name without its positions: C for C[1,2]."""
    return name.partition("[")[0]


def positions_of(name: str) -> tuple[int, ...]:
    """The positions in an element's name. Any other name has none."""
    inside = name.partition("[")[2].removesuffix("]")
    return tuple(map(int, inside.split(","))) if inside else ()


def initial_name(state: str) -> str:
    family, bracket, positions = state.partition("[")
    return family + _INITIAL + bracket + positions


def state_of(name: str) -> str | None:
    """The state whose initial condition has this name, as I for I_initial; else None."""
    family, bracket, positions = name.partition("[")
    if not family.endswith(_INITIAL):
        return None
    return family.removesuffix(_INITIAL) + bracket + positions


def check_new_name(name: str, place: Place) -> None:
    if name in RESERVED:
        other = {"R0": "R_0, or R_initial for the start of R"}.get(name)
        raise place.error(
            f'"{name}" is reserved: it is {RESERVED[name]}',
            f"Choose another name, such as {other or name + '_'}, wherever you use it.",
        )
    if not re.fullmatch(NAME_PATTERN, name) or name.startswith("__"):
        raise place.error(
            f'"{name}" is not a name', "Start with a letter, then use letters, digits and _."
        )
    if len(name) > limits.NAME_LENGTH or len(name.encode()) > 2 * limits.NAME_LENGTH:
        raise place.error(f"this name is over {limits.NAME_LENGTH} characters long", "Shorten it.")


def parts(name: str) -> tuple[str, str]:
    """A name as a symbol and its subscript: beta_h, betah, T1, S[2]."""
    family, _, positions = name.partition("[")
    head, subscript = _symbol_and_suffix(family)
    return head, ",".join(filter(None, (subscript, positions.removesuffix("]"))))


def _symbol_and_suffix(name: str) -> tuple[str, str]:
    head, _, tail = name.partition("_")
    if tail:
        return head, tail
    if name.rstrip("0123456789") not in {*LETTERS, *_WORDS} and (
        found := _SUFFIXED.fullmatch(name)
    ):
        return found[1] or found[3], found[2] or found[4]
    numbered = re.fullmatch(r"(\D+)(\d+)", name)
    return (numbered[1], numbered[2]) if numbered else (name, "")


def without_accent(head: str) -> tuple[str, str]:
    """A symbol and the combining mark of its hat, tilde or bar, which may be empty."""
    decomposed = unicodedata.normalize("NFD", head)
    bare = canonical(decomposed[:-1])
    if decomposed[-1:] in ACCENTS and (bare in LETTERS or len(bare) == 1):
        return bare, decomposed[-1]
    return head, ""


def other_spellings(name: str) -> list[str]:
    """How a paper may print this name: Sh as S_h, beta_1 as beta1, betahat as β̂."""
    spellings = []
    if found := re.fullmatch(rf"({_GREEK}|[^\W\d])_?(hat|tilde|bar|t)(_\w+|\d*)", name):
        letter, accent, rest = LETTERS.get(found[1], found[1]), found[2], found[3]
        marks = [mark for mark, word in ACCENTS.items() if word.startswith(accent)]
        spellings = [canonical(letter + mark + rest) for mark in marks]
    for spelling in [name, *spellings]:
        if numbered := re.fullmatch(r"([^\W\d][^_\d]*)(_?)(\d+)", spelling):
            spellings.append(numbered[1] + ("" if numbered[2] else "_") + numbered[3])
    # Never the other way round: γI may be a product, where γ_I cannot.
    found = re.fullmatch(rf"({_GREEK}|[^\W\d])([^\W_]+)", name)
    if found and name not in LETTERS:
        spellings.append(f"{found[1]}_{found[2]}")
    return spellings
