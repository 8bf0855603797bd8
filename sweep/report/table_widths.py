"""How wide a table's columns are, in widths of a digit. The estimates are on the safe side."""

import re
from collections.abc import Sequence

from markupsafe import Markup

from sweep.report.markup import shown_text
from sweep.report.tables import HtmlTable

_WIDTHS = dict.fromkeys("MW%@—", 2.1) | dict.fromkeys("mw−×+<>=&#_", 1.5)
_WIDTHS |= dict.fromkeys(".,:;()[]ilt\u00a0", 0.7)
_BOLD = 1.15  # how much wider bold type is


def _columns(table: HtmlTable) -> list[Sequence[str]]:
    header = [Markup("<b>{}</b>").format(cell) for cell in table.header]
    return list(zip(header, *table.rows, strict=True))


def whole_widths(table: HtmlTable) -> list[float]:
    """With each cell on one line."""
    return [max(_width(shown_text(cell), cell) for cell in column) for column in _columns(table)]


def least_widths(table: HtmlTable, longest_name: int | None = None) -> list[float]:
    """With one word on each line. A name may break after `longest_name` characters."""

    def least(cell: str) -> float:
        words = shown_text(cell).split(" ")
        if "<sub" not in cell:  # a subscript never breaks
            words = [w[:longest_name] if re.search(r"[^\d\W]{2}|_", w) else w for w in words]
        return max(_width(word, cell) for word in words)

    return [max(map(least, column)) for column in _columns(table)]


def _width(text: str, cell: str) -> float:
    digits = sum(
        _WIDTHS.get(c) or (1.6 if c.isupper() else 1 if c.isascii() else 1.4) for c in text
    )
    return digits * (_BOLD if "<b>" in cell else 1)
