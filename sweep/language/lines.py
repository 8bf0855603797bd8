"""From a character's offset in a text to its line, without reading the text again."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple


class Position(NamedTuple):
    number: int  # of the line, from 1
    line: str
    column: int  # from 0


class Lines:
    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    def position(self, offset: int) -> Position:
        number = bisect_right(self._starts, offset)
        return Position(number, self._lines[number - 1], offset - self._starts[number - 1])
