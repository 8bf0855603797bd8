"""What copying from a page does to mathematics, where the result would still parse.

These are sought only in an expression that has a product with no *. One that has none was typed
for a computer, and means what it says.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from episweep_kernels.symbolic.expression import TIME
from sweep.common.errors import InputError
from sweep.language.tokens import Text, Token

_SPACED_SIGN = re.compile(r" [-+−–] ")
_COMPARISONS = ("<", "<=", ">", ">=")


def misprints(tokens: Sequence[Token], text: Text, names: Collection[str]) -> Iterator[InputError]:
    """An error for each place that has two readings. The last of the tokens is the end."""
    for at, token in enumerate(tokens[:-1]):
        before, after = tokens[at - 1], tokens[at + 1]
        if token.kind == "number":
            yield from _of_number(token, text, names)
        elif token.text == "pi" and "pi" not in names and "p" in names and "i" in names:
            if text.content.startswith("pi", token.start):
                yield text.error(token, "pi has two readings here", "Write either π or p*i.")
        elif token.text == TIME and after.text in _COMPARISONS and _is_apart(before, token):
            remedy = "Remove it, or write where(t > ..., a, b). Only for a product, put * before t."
            yield text.error(token, "this looks like a remark beside the equation", remedy)
        elif token.kind == "mark":
            yield from _of_mark(before, token, after, text)


def _is_apart(before: Token, token: Token) -> bool:
    return (before.kind in ("name", "number") or before.text == ")") and before.end < token.start


def _of_number(token: Token, text: Text, names: Collection[str]) -> Iterator[InputError]:
    """2E-3I, and 2E1 in a model that has an E1."""
    if found := re.fullmatch(r"(.+)([eE])([-+]?)(.+)", token.text):
        first, letter, sign, last = found.groups()
        name, rest = (letter, f" {sign} {last}") if sign else (letter + last, "")
        if name in names or (not sign and f"{letter}_{last}" in names):
            yield text.error(
                token,
                f"{name} is a name here, so {token.text} has two readings",
                f"Write either ({first}*10^({sign}{last})) or {first}*{name}{rest}.",
            )


def _of_mark(before: Token, mark: Token, after: Token, text: Text) -> Iterator[InputError]:
    touches_before, touches_after = before.end == mark.start, mark.end == after.start
    if mark.text == "-" and after.text == "-" and "\n" in text.content[mark.end : after.start]:
        problem = "a minus sign ends one line and begins the next"
        yield text.error(after, problem, "Keep one. If two are meant, write +.")
    is_star = mark.text == "*" and before.kind == "name" and touches_before and not touches_after
    if is_star and after.text in ("+", "-"):
        remedy = "For a name, write it as in Sstar. For a product, put the sign in brackets."
        yield text.error(mark, "this * may be a product or a part of the name", remedy)
    is_tight = mark.text == "-" and touches_before and touches_after
    is_ten = before.text == "10" and after.kind == "number"
    is_e = before.kind == "name" and before.text == "e"
    if is_tight and (is_ten or (is_e and _SPACED_SIGN.search(text.content))):
        remedy = f"For a power, write {before.text}^(-...). Otherwise put spaces around the sign."
        yield text.error(mark, "this may be a power that has lost its place", remedy)
