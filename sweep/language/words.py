"""Read a word such as βSI as a product of declared names, but only where that is no guess."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from episweep_kernels.symbolic.expression import TIME
from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.grammar import FUNCTIONS
from sweep.language.names import LETTERS, other_spellings
from sweep.language.tokens import Token

_FUNCTIONS = frozenset({*FUNCTIONS, "ln"})
_T_IN_A_WORD = re.compile("[a-z]{2}t[a-z]")  # as a factor, the time is written last
_MOST_READINGS = 3
_LONGEST_SLIP = 20  # characters
_SHORTEST_SLIP = 3  # of a name with a letter missing; two letters are near too many names


class Factor(NamedTuple):
    spelling: str
    name: str


class Doubt(NamedTuple):
    """Why a word is not read as a product."""

    problem: str
    remedy: str


class Vocabulary:
    """The names that an expression can use, in every way that they may be spelled.

    Args:
        names: Those that are declared.
        moving: Those that change with time, and so are likelier to be factors than subscripts.
        written: The words of the whole text. A name that is among them is typed as it is declared.
        synonyms: Further spellings, each with its name.
    """

    def __init__(
        self,
        names: Collection[str],
        moving: Collection[str],
        written: str,
        synonyms: Mapping[str, str],
    ) -> None:
        self._names, self._moving, self._written = names, moving, written
        meanings = defaultdict(set)
        for name in names:
            for spelling in other_spellings(name):
                # If a text has both β̃ and βt, they are two things.
                if spelling.isascii() or name not in written:
                    meanings[spelling].add(name)
        self._meaning = {k: min(found) for k, found in meanings.items() if len(found) == 1}
        self._meaning |= {"pi": "pi", **synonyms, **{name: name for name in names}}
        self._lengths = sorted({len(spelling) for spelling in self._meaning})
        self._read: dict[object, list[Factor] | Doubt] = {}

    def factors(self, word: Token, endings: Collection[str]) -> list[Factor] | Doubt:
        """The one reading of a word, or none. It may end in one of `endings`, such as exp."""
        last = tuple(ending for ending in endings if word.text.endswith(ending))
        key = (word.text, word.joints, last)
        if key not in self._read:
            self._read[key] = self._factors(word, last)
        return self._read[key]

    def _factors(self, word: Token, endings: Collection[str]) -> list[Factor] | Doubt:
        if word.text in self._meaning:
            return [Factor(word.text, self._meaning[word.text])]
        readings = self._readings(word, endings)
        products = ["*".join(factor.name for factor in reading) for reading in readings]
        if len(readings) > 1:
            return Doubt(
                f'"{word.text}" has several readings: {listed(products, "or")}',
                "Write the one that you mean with *, or add the name under [parameters].",
            )
        if readings and (other := self._looks_like(readings[0], word.joints is None)):
            return Doubt(
                f'"{word.text}" may be a slip for {other}, or the product {products[0]}',
                "Correct or declare the name. Only for a product, write it with *.",
            )
        return readings[0] if readings else []

    def _readings(self, word: Token, endings: Collection[str]) -> list[list[Factor]]:
        """A few of the ways to cut a word. The work grows only with its length."""
        text = word.text
        if len(text) > 2 * limits.NAME_LENGTH:
            return []
        ends = {len(text), *(range(len(text)) if word.joints is None else word.joints)}
        ways: dict[int, list[list[Factor]]] = defaultdict(list, {0: [[]]})
        for start in range(len(text)):
            if start not in ways:
                continue
            spellings = (text[start : start + n] for n in self._lengths if start + n in ends)
            factors = [Factor(k, self._meaning[k]) for k in spellings if k in self._meaning]
            if text[start:] in endings and text[start:] not in self._meaning:
                factors.append(Factor(text[start:], text[start:]))
            for factor in factors:
                found = ways[start + len(factor.spelling)]
                found += ([*way, factor] for way in ways[start][: _MOST_READINGS - len(found)])
        return ways[len(text)]

    def _looks_like(self, factors: Sequence[Factor], is_spelled_out: bool) -> str:
        """What else the only reading of a word may stand for, or nothing."""
        for first, second in pairwise(factor.name for factor in factors):
            if first == second:
                return f"{first}_{second} or {first}^2"
            if second == TIME and (first in self._moving or first == "d"):
                return "the time step dt" if first == "d" else f"{first}(t)"
        for run in _runs(factors):
            if other := self._slip(run, is_spelled_out):
                return other
        return ""

    def _slip(self, run: Sequence[Factor], is_spelled_out: bool) -> str:
        """The name that some neighbouring factors may be a slip for, or nothing."""
        text = "".join(factor.spelling for factor in run)
        cuts = list(accumulate(len(factor.spelling) for factor in run))
        for greek in LETTERS:
            if text.startswith(greek) and cuts[0] < len(greek):
                return greek
        if other := self._by_plain_spelling.get(text.lower()):
            # d*I and d_I are both usual, but then the text has each of them.
            is_product = run[-1].name in self._moving and other in self._written and "_" in other
            if not is_product and (len(run) == 2 or "_" not in other):
                return other
        if len(text) == len(run) and (text in _FUNCTIONS or _T_IN_A_WORD.fullmatch(text)):
            return f"{text}(...)" if text in _FUNCTIONS else "a word"
        if is_spelled_out and run[0].spelling in LETTERS and text[cuts[0] :] == text[cuts[0] - 1]:
            return run[0].name  # gammaa
        if len(text) == len(run) >= _SHORTEST_SLIP:
            nearby = [text, *(_with_one_less(text) if len(text) > _SHORTEST_SLIP else ())]
            return next(filter(None, map(self._by_slip.get, nearby)), "")
        return ""

    @cached_property
    def _by_plain_spelling(self) -> dict[str, str]:
        return {name.replace("_", "").lower(): name for name in self._names}

    @cached_property
    def _by_slip(self) -> dict[str, str]:
        """Each longer name, under what is left of it when a letter is lost."""
        names = [*(k for k in LETTERS if len(k) > _SHORTEST_SLIP + 1), *self._names]
        names = [name for name in names if _SHORTEST_SLIP < len(name) <= _LONGEST_SLIP]
        return {slip: name for name in names for slip in (name, *_with_one_less(name))}


def _with_one_less(word: str) -> list[str]:
    return [word[:at] + word[at + 1 :] for at in range(len(word))]


def _runs(factors: Sequence[Factor]) -> Iterator[Sequence[Factor]]:
    """Each row of two or more neighbours that is short enough to be one name."""
    for first in range(len(factors)):
        length = len(factors[first].spelling)
        for last in range(first + 1, len(factors)):
            length += len(factors[last].spelling)
            if length > _LONGEST_SLIP:
                break
            yield factors[first : last + 1]
