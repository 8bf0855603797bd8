"""A report's sentences are HTML with a few inline tags. This sets them as LaTeX or as plain text.

Whatever is not Markup is a user's text, and holds no tags.
"""

import re
from collections.abc import Callable, Mapping
from html.parser import HTMLParser

from markupsafe import escape

from sweep.language.names import SPELLED
from sweep.report.tex_text import text_tex

_TEX_TAGS = {
    "b": r"\textbf{%s}",
    "i": r"\emph{%s}",
    "code": r"\texttt{%s}",
    "small": r"{\footnotesize %s}",
    "var": r"\textit{%s}",
    "sub": r"\textsubscript{%s}",
    "sup": r"\textsuperscript{%s}",
    "br": r"\newline{}%s",
}
_PLAIN_TAGS = {"sup": "^%s", "br": " %s"}
_EMPTY_TAGS = ("br", "wbr")
# Of an element that holds mathematics: the same as LaTeX, and as it is typed in a model.
TEX_ATTRIBUTE, TEXT_ATTRIBUTE = "data-tex", "data-text"


class _Converter(HTMLParser):
    """An element that has the `attribute` is replaced by that attribute's value."""

    def __init__(self, text: Callable[[str], str], tags: Mapping[str, str], attribute: str = ""):
        super().__init__()
        self._text, self._tags, self._attribute = text, tags, attribute
        self._open: list[tuple[str | None, list[str]]] = [(None, [])]

    def converted(self, markup: str) -> str:
        self.feed(escape(markup))
        self.close()
        return "".join(self._open[0][1])

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _EMPTY_TAGS:
            self._open[-1][1].append(self._tags.get(tag, "%s") % "")
        else:
            self._open.append((dict(attrs).get(self._attribute), []))

    def handle_endtag(self, tag: str) -> None:
        given, inner = self._open.pop()
        content = self._tags.get(tag, "%s") % "".join(inner)
        self._open[-1][1].append(given or content)

    def handle_data(self, data: str) -> None:
        self._open[-1][1].append(self._text(data))


# A symbol with its subscript, as the tags above set them.
_SYMBOL = re.compile(
    r"\\textit\{(?:\$(\\\w+)\$|([A-Za-z]))\}(?:\\textsubscript\{(?:\$(\\\w+)\$|([A-Za-z\d,]+))\})?"
)


def markup_tex(markup: str) -> str:
    return _SYMBOL.sub(
        _as_mathematics, _Converter(text_tex, _TEX_TAGS, TEX_ATTRIBUTE).converted(markup)
    )


def _as_mathematics(symbol: re.Match[str]) -> str:
    head, subscript = symbol[1] or symbol[2], symbol[3] or symbol[4]
    if symbol[4] and len(subscript) > 1:
        subscript = rf"\mathrm{{{subscript}}}"
    return f"${head}_{{{subscript}}}$" if subscript else f"${head}$"


def shown_text(markup: str) -> str:
    """The characters that a reader sees."""
    return _Converter(str, {"br": " %s"}).converted(markup)


def plain_text(markup: str) -> str:
    """A sentence for the terminal, with names spelled as they can be typed."""
    html = escape(markup)
    spelled = re.sub(r"(?<=<var>).(?=</var>)", lambda m: SPELLED.get(m[0], m[0]), html)
    text = _Converter(str, _PLAIN_TAGS, TEXT_ATTRIBUTE).converted(type(html)(spelled))
    text = text.replace("\u00a0×\u00a010^", "e").replace("−", "-")
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
