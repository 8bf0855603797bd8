"""Cut each word on the right sides of bare equations into names."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise

from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.advice import OTHER_FUNCTIONS
from sweep.language.bare.inference import Inference, Style, Word, letters_of
from sweep.language.grammar import FUNCTIONS
from sweep.language.names import LETTERS, SPELLED
from sweep.language.tex import INFERRED_INDEX, TexReading
from sweep.language.tokens import BRACKETS, CLOSERS, Text, Token, is_loop, outside_brackets

_CALLED = sorted({*FUNCTIONS, *OTHER_FUNCTIONS}, key=len, reverse=True)
_ONLY_FUNCTIONS = ("exp", "log", "ln", "sin", "cos", "sqrt")  # never parameters, as max may be
_GREEK = re.compile(rf"[{''.join(SPELLED)}]|\\(?:{'|'.join(LETTERS)})")
_MOST_RIVALS = 2
_LONGEST_FALSE_GREEK = 3  # in a text that has Greek letters, pi and eta are p*i and e*t*a


def texts(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


def word_positions(tokens: Sequence[Token]) -> Iterator[int]:
    """Where the names stand that are neither functions nor parts of a loop."""
    variables = [tokens[at + 1].text for at in range(len(tokens)) if is_loop(tokens[at : at + 3])]
    ours = {"for", "in", "if", "sum", INFERRED_INDEX, *variables} if variables else ()
    for at, token in enumerate(tokens):
        is_call = token.text in _CALLED and texts(tokens[at + 1 : at + 2]) in BRACKETS
        if (
            token.kind == "name"
            and not is_call
            and token.text not in _ONLY_FUNCTIONS
            and token.text not in ours
        ):
            yield at


def _to_type(name: str) -> str:
    """A new name with its subscript marked, so that it can never be read as a product."""
    head = next((k for k in sorted(LETTERS, key=len, reverse=True) if name.startswith(k)), name[0])
    tail = name[len(head) :]
    return f"{head}_{tail}" if tail.isalpha() else name


class Cutter:
    """`rows` are the right sides with a token for each name.

    `doubts` are sentences on the words whose other reading gives another model, and `notes` are on
    those whose other reading only divides one parameter into two.
    """

    def __init__(
        self,
        rights: Sequence[list[Token]],
        text: Text,
        states: Collection[str],
        defined: Collection[str],
        tex: TexReading | None,
    ) -> None:
        self._text, self._states, self._defined, self._tex = text, states, defined, tex
        self._has_greek = bool(_GREEK.search(text.content))
        rights = [list(self._with_calls_apart(right)) for right in rights]
        places = [(right, at) for right in rights for at in word_positions(right)]
        words = [word for right in rights for word in self._words(right)]
        self._inference = Inference(defined, self._style(places, words))
        self._inference.read(words)
        self.rows = [list(self._names(right)) for right in rights]
        typed = {right[at].text: right[at] for right, at in reversed(places)}
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._report(words, {word: self._as_typed(token) for word, token in typed.items()})

    def _with_calls_apart(self, tokens: list[Token]) -> Iterator[Token]:
        """βexp( as β and exp(, and βe^ as β and e^."""
        for at, token in enumerate(tokens):
            is_call = token.kind == "name" and texts(tokens[at + 1 : at + 2]) in BRACKETS
            name = next((k for k in _CALLED if token.text.endswith(k)), "") if is_call else ""
            if re.fullmatch(
                r"\w*[^\W_]e \^ (?!(\( )?\d+( |$)(?![^\W\d])).*", texts(tokens[at : at + 4])
            ):
                name = "e"
            if self._is_lost_power(tokens[at : at + 2]):
                name = "e"
            cut = len(token.text) - len(name)
            can_cut = token.joints is None or cut in token.joints
            if name and cut and can_cut and token.text not in self._defined:
                yield from (token._replace(text=part) for part in (token.text[:cut], name))
            else:
                yield token

    def _is_lost_power(self, pair: list[Token]) -> bool:
        """βe−μt, in which the parser will see that a superscript may have been lost."""
        word, *sign = pair
        is_e = word.kind == "name" and re.search(r"[^\W_]e$", word.text)
        return (
            bool(is_e) and not self._tex and [(k.text, k.start) for k in sign] == [("-", word.end)]
        )

    def _style(self, places: Sequence[tuple[list[Token], int]], words: Sequence[Word]) -> Style:
        """Products are marked if more states stand apart as factors than inside longer words.

        Spaces mark only some of them if there is a term such as "- bS": an outflow has its state.
        """
        apart = inside = 0
        has_joined_outflow = False
        for (tokens, at), its in zip(places, words, strict=True):
            word = its.text
            if its.factors:
                apart += word in self._states
            elif word not in self._defined:
                ends = range(1, min(len(word), limits.NAME_LENGTH))
                has_state = any(word[-length:] in self._states for length in ends)
                inside += has_state
                is_outflow = its.is_flow and texts(tokens[max(at - 1, 0) : at]) == "-"
                has_joined_outflow |= is_outflow and has_state and "_" not in word
        marks_subscripts = bool(self._tex) or "_" in self._text.content
        is_mixed = has_joined_outflow and "*" not in self._text.content
        return Style(apart > inside, is_mixed, marks_subscripts)

    def _factors(self, tokens: list[Token], at: int) -> Iterator[str]:
        for side in (tokens[max(at - 2, 0) : at][::-1], tokens[at + 1 : at + 3]):
            if side and self._marks_product(side[0]):
                yield side[-1].text if side[0].text == "*" else side[0].text

    def _marks_product(self, token: Token) -> bool:
        if self._tex:  # whose spaces are not printed
            return self._text.content.startswith("*", token.start)
        return token.text == "*" or token.kind == "name"

    def _words(self, tokens: list[Token]) -> Iterator[Word]:
        outside = set(outside_brackets(tokens))
        return (
            self._word(tokens, at, is_inside=at not in outside) for at in word_positions(tokens)
        )

    def _word(self, tokens: list[Token], at: int, *, is_inside: bool) -> Word:
        token = tokens[at]
        if not self._has_greek and token.text.isascii() and token.text.isalpha() and token.joints:
            token = token._replace(joints=None)  # TeX with no backslash before beta
        is_spelled_out = not self._has_greek or len(token.text) > _LONGEST_FALSE_GREEK
        before, after = texts(tokens[max(at - 1, 0) : at]), texts(tokens[at + 1 : at + 2])
        is_alone = before in ("", "+", "-", *BRACKETS) and after in ("", *"+-,.", *CLOSERS)
        is_term = is_alone and not {before, after}.isdisjoint("+-")
        is_set_apart = self._tex is not None and token.text in self._tex.words
        letters = letters_of(token, is_spelled_out=is_spelled_out)
        is_flow = is_alone and not is_inside
        factors = tuple(self._factors(tokens, at))
        is_bracketed = is_term and is_inside
        return Word(token.text, letters, is_term, is_bracketed, is_flow, is_set_apart, factors)

    def _names(self, tokens: list[Token]) -> Iterator[Token]:
        positions = set(word_positions(tokens))
        for at, token in enumerate(tokens):
            names = self._inference.readings[token.text] if at in positions else [token.text]
            yield from (token._replace(text=name, joints=()) for name in names)

    def _as_typed(self, token: Token) -> str:
        return " ".join(self._text.content[token.start : token.end].split())

    def _report(self, words: Sequence[Word], typed: dict[str, str]) -> None:
        readings, rivals = self._inference.readings, self._inference.rivals
        known = self._inference.names | {*self._defined}
        rates = [set(self._rates(word, readings[word.text])) for word in words]
        all_rates = {name for its in rates for name in its}
        certain: dict[str, set[str]] = {}  # in every place of the word
        for use, its in zip(words, rates, strict=True):
            here = all_rates if use.is_bracketed else its
            certain[use.text] = certain.get(use.text, here) & here
        whole = []
        for word, sure in certain.items():
            names = readings[word]
            if real := [k for k in rivals[word] if not _only_divides(names, k, known, sure)]:
                self.doubts.append(_doubt(typed[word], names, real[:_MOST_RIVALS], known))
            elif rivals[word] and len(names) == 1:
                whole.append(typed[word])
            elif rivals[word]:
                read, other = "*".join(names), "*".join(rivals[word][0])
                self.notes.append(f"{typed[word]} is read as {read}, and not as {other}.")
        if whole:
            each = "is" if len(whole) == 1 else "are each"
            self.notes.insert(0, f"{listed(whole)} {each} read as one name, and not as a product.")

    def _rates(self, word: Word, names: Sequence[str]) -> Iterator[str]:
        """Such as the γI of γII, which is a name because a paper would print γI²."""
        for name, state in [*pairwise(names), *((word.text, k) for k in word.factors)]:
            if (
                name in names
                and state in self._states
                and name.endswith(state)
                and name not in self._defined
            ):
                yield name


def _only_divides(
    names: Sequence[str], rival: Sequence[str], known: Collection[str], certain: Collection[str]
) -> bool:
    """Whether a rival only cuts names that are certain, or into parts that the model lacks."""
    lost = Counter(names) - Counter(rival)
    gained = Counter(rival) - Counter(names)
    cuts, other_cuts = ({*accumulate(map(len, reading))} for reading in (names, rival))
    return cuts < other_cuts and (
        all(name in certain for name in lost) or not any(name in known for name in gained)
    )


def _doubt(
    typed: str, names: Sequence[str], rivals: Sequence[Sequence[str]], known: Collection[str]
) -> str:
    others = ["*".join(k if k in known else _to_type(k) for k in rival) for rival in rivals]
    read = "*".join(names) if len(names) > 1 else f"the one name {names[0]}"
    return f"{typed} is read as {read}. It may be {listed(others, 'or')}."
