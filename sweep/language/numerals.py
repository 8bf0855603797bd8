"""Numbers as any spreadsheet in any country writes them: 1,250.5 or 1.250,5 or 1 250,5."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Such as 1.250 or 1,250, whose mark may set off either decimals or thousands.
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "}
    | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)


def plain_signs(text: str) -> str:
    """The text with each kind of minus sign as a hyphen, and each kind of thin gap as a space."""
    return text.translate(_SIGNS).strip()


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The point or comma that marks decimals, judged by the first unambiguous number."""
    for text in texts:
        marks: list[str] = re.findall(r"[.,]", text)
        is_number = re.fullmatch(r"[-+.,eE %]*\d[-+\d.,eE %]*", text)
        if marks and is_number and not AMBIGUOUS.fullmatch(text):
            repeated = marks.count(marks[-1]) > 1
            return {".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]
    return None


def read_number(text: str, mark: str) -> float | None:
    """The finite number in the text, whose decimals follow `mark`; or None."""
    plain = text.removesuffix("%").strip()
    if mark == "," or not _PLAIN.fullmatch(plain):
        grouping = re.escape("," if mark == "." else ".")
        if grouped := re.match(
            rf"[-+]?[1-9]\d{{0,2}}([{grouping} ]\d{{3}})+(?={re.escape(mark)}|$)", plain
        ):
            plain = re.sub(rf"[{grouping} ]", "", grouped[0]) + plain[grouped.end() :]
        if mark == "," and "." in plain:
            return None
        plain = plain.replace(mark, ".")
    if not _PLAIN.fullmatch(plain) or not math.isfinite(value := float(plain)):
        return None
    return float(Decimal(plain) / 100) if text.endswith("%") else value
