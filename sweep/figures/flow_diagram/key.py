"""The lines of text under a flow diagram: its abbreviations, its notes and its doubts."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sweep.analysis.compartment_flows.chart import FlowChart, Sentence
from sweep.figures.flow_diagram.lettering import KEY_SIZE, mathematics, printed_width

_MOST_DOUBTS = 4
_MOST_LINES = 4  # of one entry
_BETWEEN_ENTRIES = ",    "


class Line(NamedTuple):
    text: str
    is_doubt: bool = False


def key_lines(chart: FlowChart, abbreviations: Mapping[str, str], width: float) -> list[Line]:
    entries = [f"{name} = {meaning}" for name, meaning in abbreviations.items()]
    notes = [note.written(mathematics) for note in chart.notes]
    doubts = list(chart.doubts[:_MOST_DOUBTS])
    if more := len(chart.doubts) - len(doubts):
        doubts.append(Sentence(f"The list of flows has {more:,} more such remarks."))
    return [
        *(
            Line(line)
            for text in (*_packed(entries, width), *notes)
            for line in _wrapped(text, width)
        ),
        *(
            Line(line, True)
            for d in doubts
            for line in _wrapped(f"? {d.written(mathematics)}", width)
        ),
    ]


def _packed(entries: list[str], width: float) -> list[str]:
    """Short entries side by side."""
    lines: list[str] = []
    for entry in entries:
        if lines and printed_width(lines[-1] + _BETWEEN_ENTRIES + entry, KEY_SIZE) <= width:
            lines[-1] += _BETWEEN_ENTRIES + entry
        else:
            lines.append(entry)
    return lines


def _wrapped(text: str, width: float) -> list[str]:
    lines = [""]
    for word in _words(text):
        if lines[-1].strip() and printed_width(lines[-1] + word, KEY_SIZE) > width:
            lines.append("    " + word.lstrip())
        else:
            lines[-1] += word
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = ["    … (see the equations)"]
    return [line.replace("$$", "") for line in lines]


def _words(text: str) -> Iterator[str]:
    """The pieces between which a line may break: words, and the terms of a formula."""
    for piece in re.findall(r" *(?:\$[^$]*\$|[^ $])+", text):
        depth, start = 0, 0
        for mark in re.finditer(r"[{}]| [-+] ", piece):
            depth += {"{": 1, "}": -1}.get(mark[0], 0)
            if depth == 0 and mark[0].startswith(" "):
                yield ("$" if start else "") + piece[start : mark.start()] + "$"
                start = mark.start()
        yield ("$" if start else "") + piece[start:]
