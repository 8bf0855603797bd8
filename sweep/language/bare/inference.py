"""Find the names in words such as βSI or μhSh when none is declared.

Each way to cut a word has a cost, which is low for the names that the text has elsewhere and for
the shapes that papers give to names. The cheapest is taken, and its near rivals are kept.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from episweep_kernels.symbolic.expression import TIME
from sweep.common import limits
from sweep.language.names import LETTERS, without_accent
from sweep.language.tokens import Token

_DEFINED, _WHOLE_WORD, _SEEN = 1, 3.5, 3  # a left side's name; a word between stars; a parameter
_NEW, _PER_LETTER = 10, 2
_UNUSUAL = 14  # a shape that this text gives to no other name
_CUT_IN_SUFFIX = 6  # a new letter right after a suffix, as the last h of βhh would be
_REPEATED = 30  # papers print I², so γII is not γ*I*I
_CLOSE, _FAR = 3, 22  # by how much a rival may cost more, if it has other states or the same
_KEPT_READINGS = 6
_LONGEST_PIECE = 24  # letters

_SPELLED = re.compile("|".join(sorted(LETTERS, key=len, reverse=True)) + "|.")
# In a shape, G is a Greek letter, l and U Latin ones, d a digit, and F a whole name from TeX.
_SUBSCRIPTED = re.compile(r"[GlU]l*d*((?:_[GlUd]+)+)")
_CHANGE_OF_KIND = re.compile(r"(?=[lUd]G|[ldG]U|[UdG]l)")


class Word(NamedTuple):
    text: str
    letters: tuple[str, ...]
    is_term: bool  # it stands alone in a sum, as in nb - mb
    is_bracketed: bool  # and that sum is in brackets
    is_flow: bool  # it is a whole term of a right side, outside all brackets
    is_set_apart: bool  # by a font of its own
    factors: tuple[str, ...]  # the neighbours that * or a space joins to it


class Style(NamedTuple):
    """How a text writes its names and products."""

    marks_products: bool  # with * or a space
    is_mixed: bool  # it marks only some, as in βL S - bS
    marks_subscripts: bool  # with _, so that βc is more likely a product


class _Reading(NamedTuple):
    cost: float
    names: tuple[str, ...]


def letters_of(token: Token, *, is_spelled_out: bool) -> tuple[str, ...]:
    """The smallest parts of a word. With `is_spelled_out`, beta is one letter and not four."""
    text = token.text
    if token.joints is None:
        return tuple(_SPELLED.findall(text) if is_spelled_out else text)
    cuts = sorted(
        {at for at in token.joints if 0 < at < len(text) and not unicodedata.combining(text[at])}
    )
    return tuple(text[start:end] for start, end in pairwise([0, *cuts, len(text)]))


def _shape(letter: str) -> str:
    bare = without_accent(letter)[0]
    if letter.startswith("_"):
        return "_" + "".join(map(_shape, letter[1:]))
    if bare in LETTERS or len(bare) > 1:
        return "G" if bare in LETTERS else "F"
    return "d" if bare.isdigit() else "U" if bare.isupper() else "l"


def _is_small(name: str) -> bool:
    """Whether it is one small letter, which could as well be a suffix."""
    return len(name) == 1 and name.islower()


class Inference:
    """Cuts the words of one text. `defined` are the names on its left sides."""

    def __init__(self, defined: Collection[str], style: Style) -> None:
        self._defined, self._style = defined, style
        self._seen: set[str] = set()
        self._apart: set[str] = set()  # the words that are factors of a marked product
        self._suffixes = {name[1:] for name in defined if re.fullmatch("[A-Z][A-Za-z]+", name)}
        self._has_small_states = any(_is_small(name) and name != TIME for name in defined)
        self.readings: dict[str, tuple[str, ...]] = {}
        self.rivals: dict[str, list[tuple[str, ...]]] = {}

    def read(self, words: Sequence[Word]) -> None:
        """Short words come first, since they have the fewest readings.

        A later word may show that an earlier one was misread, as γII does for γI. So the words are
        read again with what was learnt: first those longer names, and then the single letters.
        """
        self._apart = {word.text for word in words if word.factors}
        ordered = sorted(words, key=lambda k: (len(k.letters), not k.is_bracketed, not k.is_term))
        self._read_all(ordered, set())
        # A whole term has a state, so μI may be a product even beside μII.
        flows = {word.text for word in words if word.is_flow}
        if joined := {name for _, name, _ in self._cut_names()} - flows:
            self._read_all(ordered, joined)
        if not self._style.marks_subscripts:
            readings, rivals = self.readings, self.rivals
            letters = {letter for word in words for letter in word.letters}
            self._read_all(ordered, joined | (self.names & letters))
            for text, names in readings.items():
                earlier = rivals[text] if names == self.readings[text] else [names]
                self.rivals[text] = [*earlier, *self.rivals[text]]
        for text, _, rival in self._cut_names():
            self.rivals[text].insert(0, rival)
        self.rivals = {text: list(dict.fromkeys(its)) for text, its in self.rivals.items()}

    @property
    def names(self) -> set[str]:
        return {name for reading in self.readings.values() for name in reading}

    def _read_all(self, words: Sequence[Word], seen: set[str]) -> None:
        self._seen, self.readings, self.rivals = set(seen), {}, {}
        for word in words:
            if word.text not in self.readings:
                best, *others = self._readings(word) or [_Reading(0, (word.text,))]
                self.rivals[word.text] = [k.names for k in others if self._is_rival(word, k, best)]
                self.readings[word.text] = best.names
                self._seen.update(best.names)

    def _cut_names(self) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Each word that cuts a parameter of another word, that name, and the reading with it."""
        parameters = self.names.difference(self._defined)
        for text, names in self.readings.items():
            for at, (first, second) in enumerate(pairwise(names)):
                if (name := first + second) in parameters:
                    yield text, name, (*names[:at], name, *names[at + 2 :])

    def _is_rival(self, word: Word, other: _Reading, best: _Reading) -> bool:
        def states(reading: _Reading) -> list[str]:
            return [name for name in reading.names if name in self._defined and not _is_small(name)]

        is_new = any(name not in self._seen and name not in self._defined for name in best.names)
        is_far_enough = is_new and states(other) == states(best) and other.cost <= best.cost + _FAR
        hides_state = is_new and len(states(other)) > len(states(best))  # as the name γI does
        may_be_rate = word.is_bracketed and not self._style.marks_subscripts  # (γA + μ)A
        is_rate = may_be_rate and other.names == (word.text,) and word.letters[0] in LETTERS
        is_row = all(_is_small(k) and k not in self._defined for k in word.letters)  # n*b, or nb
        is_unmarked_row = is_row and (self._style.is_mixed or not self._style.marks_products)
        joins_suffix = not self._style.marks_subscripts and any(  # δ*q, in a model with Sq
            first in LETTERS and second in self._suffixes and first + second in other.names
            for first, second in pairwise(best.names)
        )
        return (
            is_unmarked_row
            or is_far_enough
            or hides_state
            or is_rate
            or joins_suffix
            or other.cost <= best.cost + _CLOSE
        )

    def _readings(self, word: Word) -> list[_Reading]:
        """The cheapest few, from the cheapest ways to reach each letter."""
        if word.text in self._defined or len(word.text) > 2 * limits.NAME_LENGTH:
            return []
        shapes = [_shape(letter) for letter in word.letters]
        ways = [[_Reading(0, ())]]
        for end in range(1, len(shapes) + 1):
            found: list[_Reading] = []
            for start in range(max(end - _LONGEST_PIECE, 0), end):
                name = "".join(word.letters[start:end])
                cost = self._cost(name, "".join(shapes[start:end]))
                if cost is not None:
                    is_cut = (
                        cost > _SEEN and shapes[start] == "l" and shapes[start - 1 : start] == ["l"]
                    )
                    cost += _CUT_IN_SUFFIX * is_cut
                    found += self._extended(ways[start], name, cost)
            ways.append(sorted(found)[:_KEPT_READINGS])
        whole = self._cost_as_one(word, "".join(shapes))
        if whole is None:
            return ways[-1]
        return sorted(
            [_Reading(whole, (word.text,)), *(way for way in ways[-1] if len(way.names) > 1)]
        )

    def _extended(self, ways: list[_Reading], name: str, cost: float) -> Iterator[_Reading]:
        for way in ways:
            is_repeated = way.names[-1:] == (name,) and name in self._defined
            yield _Reading(way.cost + cost + _REPEATED * is_repeated, (*way.names, name))

    def _cost(self, name: str, shape: str) -> float | None:
        if name in self._defined or name in self._seen:
            return _DEFINED if name in self._defined else _SEEN
        cost = _NEW + _PER_LETTER * len(shape)
        if re.fullmatch("[GlUF]d*", shape):
            return _NEW + _PER_LETTER
        if found := _SUBSCRIPTED.fullmatch(shape):
            oddities = (
                len(_CHANGE_OF_KIND.findall(found[1])) + (shape[1] == "l") + shape.count("_") - 1
            )
            return cost + _UNUSUAL * oddities
        if re.fullmatch("[GU]l{1,3}d*", shape):
            if self._suffixes:
                return cost
            return cost + (_UNUSUAL if self._style.marks_subscripts else _PER_LETTER)
        if re.fullmatch("GUl?d*", shape):
            return cost + _UNUSUAL * (not name.endswith(tuple(self._suffixes)))
        if re.fullmatch("[lU]l{3,}d*", shape) and not self._has_small_states:
            return cost  # a word of English
        return cost + _UNUSUAL + _CUT_IN_SUFFIX if re.fullmatch("ll+d*", shape) else None

    def _cost_as_one(self, word: Word, shape: str) -> float | None:
        """The cost of the whole word as one name, where its place speaks for that."""
        can_be_one = not re.search("[^_]G.*_|^G[GUd]*G|F.|.F", shape)
        is_marked = word.text in self._apart or not self._style.is_mixed
        if word.is_set_apart or (self._style.marks_products and is_marked and can_be_one):
            return _WHOLE_WORD
        is_constant = not any(letter in self._defined for letter in word.letters)
        return (
            _NEW + _PER_LETTER
            if word.is_term and is_constant and re.fullmatch("ll+", shape)
            else None
        )
