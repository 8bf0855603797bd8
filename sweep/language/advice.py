"""Remedies for mathematics that does not parse.

People paste a remedy in as it stands. So where the text has two readings, both are shown, and no
corrected line is offered.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise

from sweep.common import limits
from sweep.common.errors import listed, suggest
from sweep.language.tokens import Text, Token

_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_LONGEST_LINE = 2000  # characters; part of a line would be another equation
_MOST_READINGS = 3
_UNCLEAR_REACH = "Add brackets to show how far the division or the power reaches, as in a/(b*c)."

STEP_FUNCTIONS = ("H", "u", "Theta", "heaviside", "Heaviside", "step")
OTHER_FUNCTIONS = {
    name: f"Write {formula} for {name}({arguments})."
    for name, arguments, formula in (
        ("ln", "x", "log(x)"),
        ("log10", "x", "(log(x)/log(10))"),
        ("log2", "x", "(log(x)/log(2))"),
        ("log1p", "x", "log(1 + x)"),
        ("expm1", "x", "(exp(x) - 1)"),
        ("tan", "x", "(sin(x)/cos(x))"),
        ("sinh", "x", "((exp(x) - exp(-(x)))/2)"),
        ("cosh", "x", "((exp(x) + exp(-(x)))/2)"),
        ("sign", "x", "((x > 0) - (x < 0))"),
        ("ceil", "x", "(-floor(-(x)))"),
        ("pow", "a, b", "((a)^(b))"),
        ("mod", "a, b", "(a - (b)*floor((a)/(b)))"),
        ("ifelse", "test, a, b", "where(test, a, b)"),
    )
}


def for_joined_names(tokens: Sequence[Token], at: int, known: Collection[str]) -> str:
    """The remedy for an unknown word that is made of known names, such as betaSI; or nothing."""
    name = tokens[at].text
    products = ["*".join(factors) for factors in _splits(name, known)]
    if not products:
        return ""
    before = [token.text for token in tokens[max(at - 2, 0) : at] if token.text not in ("+", "-")]
    if before[-1:] in (["/"], ["^"]):
        if tokens[at + 1].text == "^":
            return f"Write the product with *. {_UNCLEAR_REACH}"
        products = [f"({product})" for product in products]
    # A slip of a longer name, as gama is of gamma, may happen to be made of single letters.
    longer = [other for other in known if len(other) >= len(name) > 2]
    if len(products) > 1:
        return suggest(name, longer, f"Write the product that you mean: {listed(products, 'or')}.")
    return suggest(name, longer, f"Write the product with *: {products[0]}.")


def _splits(name: str, known: Collection[str]) -> list[list[str]]:
    """A few of the ways to cut a word into known names."""
    splits: dict[int, list[list[str]]] = {0: [[]]}
    for end in range(1, min(len(name), limits.NAME_LENGTH) + 1):
        found = [
            [*before, name[start:end]]
            for start, ways in splits.items()
            if name[start:end] in known
            for before in ways
        ]
        if found:
            splits[end] = found[:_MOST_READINGS]
    return splits.get(len(name), [])


def for_neighbours(
    tokens: Sequence[Token], text: Text, functions: Collection[str], of_time: Collection[str]
) -> str:
    """The remedy for operands with nothing between them: the line with its *, if that is sure."""
    mended = ""
    reaching = [False]  # at each depth of brackets: whether a / or a ^ may still reach this far
    for at, (token, following) in enumerate(pairwise(tokens)):
        if token.text in _OPENERS:
            reaching.append(False)
        elif token.text in _CLOSERS and len(reaching) > 1:
            reaching.pop()
        elif token.kind == "mark" and (token.text != "-" or tokens[at - 1].text not in ("/", "^")):
            reaching[-1] = token.text in ("/", "^")
        has_bracket = token.kind == "name" and following.text in _OPENERS
        inside = _bracketed(tokens, at + 1) if has_bracket else []
        is_call = has_bracket and (
            token.text in functions
            or (token.text in of_time and following.text == "(" and inside == ["t"])
        )
        ends = token.kind in ("name", "number") or token.text in _CLOSERS
        starts = following.kind in ("name", "number") or following.text in _OPENERS
        is_product = ends and starts and not is_call
        if is_product and has_bracket and _may_be_arguments(inside):
            return _for_arguments(token.text, inside)
        if is_product and token.text in functions:
            return f"{token.text} is a function: write {token.text}(...)."
        if is_product and reaching[-1]:
            return f"Write each product with *. {_UNCLEAR_REACH}"
        # The tokens of x² all stand for the one character.
        mended += text.content[token.start : token.end] if token.start != following.start else ""
        is_apart = following.kind != "end" and following.start > token.end
        mended += "*" if is_product else " " if is_apart else ""
    if len(mended) > _LONGEST_LINE:
        return "Write each product with *."
    return f"Write each product with *: {mended}"


def _bracketed(tokens: Sequence[Token], opener: int) -> list[str]:
    """What stands between a bracket and the one that closes it."""
    inside, depth = [], 1
    for at in range(opener + 1, len(tokens)):
        depth += (tokens[at].text in _OPENERS) - (tokens[at].text in _CLOSERS)
        if not depth:
            break
        inside.append(tokens[at].text)
    return inside


def _may_be_arguments(inside: Sequence[str]) -> bool:
    """Nobody brackets a factor that is no sum, as in λ(B) or S(0), nor one that starts with t."""
    is_sum = "+" in inside or "-" in inside[1:]
    return not is_sum or "," in inside or inside[0] == "t"


def _for_arguments(name: str, inside: Sequence[str]) -> str:
    if inside == ["0"]:
        return f"For a state's value at t = 0, write {name}_initial."
    return (
        f"If the bracket only shows what {name} depends on, remove it. A name cannot take other "
        f"arguments: define another for each. Only for a product, put * after {name}."
    )
