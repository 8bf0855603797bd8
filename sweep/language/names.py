"""Names: a Greek letter and its spelling are one name."""

import re
import unicodedata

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
    return spelled


def initial_name(state: str) -> str:
    return state + _INITIAL


def state_of(name: str) -> str | None:
    """The state whose initial condition has this name, as I for I_initial; else None."""
    return name.removesuffix(_INITIAL) if name.endswith(_INITIAL) else None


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
    """A name as a symbol and its subscript: beta_h, T1."""
    head, _, tail = name.partition("_")
    if not tail and (numbered := re.fullmatch(r"(\D+)(\d+)", name)):
        return numbered[1], numbered[2]
    return (head, tail) if tail else (name, "")
