"""Cut each word on the right sides of bare equations into names."""

import re
from collections.abc import Collection, Iterator, Sequence

from sweep.common import limits
from sweep.common.errors import listed
from sweep.language.advice import OTHER_FUNCTIONS
from sweep.language.bare.inference import Inference, Style, Word, letters_of
from sweep.language.grammar import FUNCTIONS
from sweep.language.names import LETTERS, SPELLED
from sweep.language.tex import INFERRED_INDEX, TexReading
from sweep.language.tokens import BRACKETS, CLOSERS, Text, Token, is_loop

_CALLED = sorted({*FUNCTIONS, *OTHER_FUNCTIONS}, key=len, reverse=True)
_ONLY_FUNCTIONS = ("exp", "log", "ln", "sin", "cos", "sqrt")  # never parameters, as max may be
_GREEK = re.compile(rf"[{''.join(SPELLED)}]|\\(?:{'|'.join(LETTERS)})")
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


class Cutter:
    """`rows` are the right sides with a token for each name, and `notes` say what was in doubt."""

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
        self._inference = Inference(defined, self._style(places))
        self._inference.read([self._word(right, at) for right, at in places])
        self.rows = [list(self._names(right)) for right in rights]
        typed = {right[at].text: right[at] for right, at in reversed(places)}
        self.notes = self._notes({word: self._as_typed(token) for word, token in typed.items()})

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

    def _style(self, places: Sequence[tuple[list[Token], int]]) -> Style:
        """Products are marked if more states stand apart as factors than inside longer words."""
        apart = inside = 0
        for tokens, at in places:
            word = tokens[at].text
            neighbours = tokens[max(at - 1, 0) : at] + tokens[at + 1 : at + 2]
            if any(map(self._marks_product, neighbours)):
                apart += word in self._states
            elif word not in self._defined:
                ends = range(1, min(len(word), limits.NAME_LENGTH))
                inside += any(word[-length:] in self._states for length in ends)
        return Style(apart > inside, bool(self._tex) or "_" in self._text.content)

    def _marks_product(self, token: Token) -> bool:
        if self._tex:  # whose spaces are not printed
            return self._text.content.startswith("*", token.start)
        return token.text == "*" or token.kind == "name"

    def _word(self, tokens: list[Token], at: int) -> Word:
        token = tokens[at]
        if not self._has_greek and token.text.isascii() and token.text.isalpha() and token.joints:
            token = token._replace(joints=None)  # TeX with no backslash before beta
        is_spelled_out = not self._has_greek or len(token.text) > _LONGEST_FALSE_GREEK
        before, after = texts(tokens[max(at - 1, 0) : at]), texts(tokens[at + 1 : at + 2])
        is_alone = before in ("", "+", "-", *BRACKETS) and after in ("", "+", "-", ",", *CLOSERS)
        is_term = is_alone and not {before, after}.isdisjoint("+-")
        is_set_apart = self._tex is not None and token.text in self._tex.words
        letters = letters_of(token, is_spelled_out=is_spelled_out)
        is_bracketed = is_term and (before in BRACKETS or after in CLOSERS)
        return Word(token.text, letters, is_term, is_bracketed, is_set_apart)

    def _names(self, tokens: list[Token]) -> Iterator[Token]:
        positions = set(word_positions(tokens))
        for at, token in enumerate(tokens):
            names = self._inference.readings[token.text] if at in positions else [token.text]
            yield from (token._replace(text=name, joints=()) for name in names)

    def _as_typed(self, token: Token) -> str:
        return " ".join(self._text.content[token.start : token.end].split())

    def _notes(self, typed: dict[str, str]) -> list[str]:
        readings, rivals = self._inference.readings, self._inference.rivals
        notes = []
        if whole := [typed[word] for word in rivals if len(readings[word]) == 1]:
            each = "is" if len(whole) == 1 else "are each"
            notes.append(f"{listed(whole)} {each} read as one name, and not as a product.")
        for word, rival in rivals.items():
            if len(readings[word]) > 1:
                other = "*".join(rival) if len(rival) > 1 else "one name"
                notes.append(
                    f"{typed[word]} is read as {'*'.join(readings[word])}, and not as {other}."
                )
        return notes
