"""Parse an expression against an allow-list. Nothing is ever evaluated as Python."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, call, chained, number, symbol
from episweep_kernels.symbolic.operations import OPERATIONS
from sweep.common import limits
from sweep.common.errors import InputError, Place, listed, suggest
from sweep.language import advice
from sweep.language.names import SUPERSCRIPTS
from sweep.language.tokens import Text, Token, tokenize

__all__ = ["FUNCTIONS", "OPERATORS", "Scope", "Text", "parse_expression", "parse_tokens"]

# The number of arguments; None is two or more.
FUNCTIONS = {name: its.arguments for name, its in OPERATIONS.items() if its.is_function}

# Precedences, from the loosest to the tightest. Those of "or" and "and" are 1 and 2.
NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(3, 10)
OPERATORS = {"or": ("or", 1), "and": ("and", 2), "+": ("add", SUM), "-": ("sub", SUM)}
OPERATORS |= {"*": ("mul", PRODUCT), "/": ("div", PRODUCT), "^": ("pow", POWER)}
OPERATORS |= {
    mark: (op, COMPARISON)
    for mark, op in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items()
}
BRACKETS = {"(": ")", "[": "]", "{": "}"}

_EQUATION_NUMBER = re.compile(r",?\s*\((?!0\))\d+(\.\d+)?[a-z]?\)\s*(\n|$)")
_NOT_PYTHON = "This text is mathematics, not Python."
_ADVICE = {
    ",": "Write numbers with a decimal point and no commas, as in 1250.5.",
    "=": "Give each equation its own line. To compare two values, write ==.",
    "%": "Write a percentage as a fraction, such as 0.05. For a remainder, write a - b*floor(a/b).",
    "&": "Write and.",
    "|": "Write or, or abs(x) for an absolute value.",
    "√": "Write sqrt(x).",
    ".": f"{_NOT_PYTHON} Write exp(x), not np.exp(x), and * for a product.",
    "\\": "Write beta or β, and (a + b)/(c + d) for a fraction, not LaTeX.",
    "if": f"{_NOT_PYTHON} Write where(condition, a, b).",
    "'": "A derivative can only stand on the left of an equation.",
}


@dataclass(frozen=True)
class Scope:
    """What an expression may use, and what to advise when it uses something else."""

    names: Collection[str]
    remedy: str
    of_time: Collection[str] = ()  # the names that may be written S(t)
    barred: Mapping[str, str] = field(default_factory=dict)  # known names, with why not here
    functions: Mapping[str, int | None] = field(default_factory=lambda: FUNCTIONS)
    # Makes a call of a function that is not in FUNCTIONS.
    build: Callable[[str, list[Expr], Place], Expr] | None = None


def parse_expression(text: Text, scope: Scope) -> Expr:
    return parse_tokens([t for t in tokenize(text.content) if t.kind != "newline"], text, scope)


def parse_tokens(tokens: Sequence[Token], text: Text, scope: Scope) -> Expr:
    parser = _Parser(tokens, text, scope)
    result = parser.expression(0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    return result


class _Parser:
    """A recursive-descent parser that handles operators by precedence climbing."""

    def __init__(self, tokens: Sequence[Token], text: Text, scope: Scope) -> None:
        self.tokens, self.text, self.scope = tokens, text, scope
        self.at = 0
        self.depth = self.open_brackets = 0
        if len(tokens) > 2 * limits.OPERATIONS:
            raise text.error(tokens[0], "this expression is too long", "Is it the right text?")

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        token = self.next
        self.at += 1
        if token.kind == "mark":
            self.open_brackets += (token.text in BRACKETS) - (token.text in BRACKETS.values())
        return token

    def expression(self, weakest: int) -> Expr:
        """Parse up to the first operator whose precedence is below `weakest`."""
        self.depth += 1
        if self.depth > 3 * limits.NESTING + 3 or self.open_brackets > limits.NESTING:
            problem = f"nested more than {limits.NESTING} deep"
            raise self.text.error(self.next, problem, "Name its parts in definitions.")
        left = self.operand()
        compared = None
        while self.next.text in OPERATORS and OPERATORS[self.next.text][1] >= weakest:
            token = self.take()
            op, precedence = OPERATORS[token.text]
            right = self.expression(SIGN if precedence == POWER else precedence + 1)
            if precedence == COMPARISON and compared is not None:  # a < b < c
                left = call("and", left, call(op, compared, right))
            else:
                left = self.apply(token, op, left, right)
            compared = right if precedence == COMPARISON else None
        self.depth -= 1
        return left

    def apply(self, token: Token, op: str, *args: Expr) -> Expr:
        if op == "div" and args[1] is ZERO:
            raise self.text.error(token, "division by zero", "Check this expression.")
        return self.finite(token, call(op, *args))

    def finite(self, token: Token, result: Expr) -> Expr:
        if not math.isfinite(result.value):
            raise self.text.error(token, "this gives no finite number", "Check this expression.")
        return result

    def operand(self) -> Expr:
        token = self.next
        if token.kind == "number":
            self.check_separators(token)
            return self.finite(self.take(), number(float(token.text)))
        if token.kind == "name":
            return self.named(self.take())
        if token.text not in ("+", "-", "not", *BRACKETS):
            raise self.unexpected(wants_operand=True)
        self.take()
        if token.text in BRACKETS:
            inner = self.expression(0)
            self.close_bracket(token)
            return inner
        if token.text == "not":
            return call("not", self.expression(NOT))
        return -self.expression(SIGN) if token.text == "-" else self.expression(SIGN)

    def check_separators(self, token: Token) -> None:
        """Refuse 0·25 and 1,000, which would be read as a product and as two arguments."""
        before = self.text.content[max(token.start - 30, 0) : token.start]
        after = self.text.content[token.start : token.end + 5]
        is_power = re.match(rf"10\s*(\^|\*\*|[{SUPERSCRIPTS}])", after)
        if re.search(r"(?<![\w.])\d+[·⋅∙]$", before) and not is_power:
            raise self.text.error(
                token, "a raised dot is a product", "For decimals write a point, as in 0.25."
            )
        if before.endswith(",") and re.fullmatch(r"0\d+", token.text):
            raise self.text.error(token, "this comma is inside a number", _ADVICE[","])

    def close_bracket(self, opener: Token) -> None:
        if self.next.kind == "end" or self.next.text in BRACKETS.values():
            if self.next.text != BRACKETS[opener.text]:
                remedy = f'Add the missing "{BRACKETS[opener.text]}".'
                raise self.text.error(opener, "this bracket is not closed", remedy)
            self.take()
        else:
            raise self.unexpected()

    def named(self, token: Token) -> Expr:
        name, scope = token.text, self.scope
        following = [other.text for other in self.tokens[self.at : self.at + 3]]
        if following == ["(", TIME, ")"] and name in scope.of_time:
            self.at += 3
        elif following[0] in BRACKETS and name in scope.functions:
            return self.function(token)
        elif following[:2] == ["(", TIME] and following[2] in ("+", "-") and name in scope.of_time:
            remedy = f"A chain of stages comes near one. Only for a product, write {name}*(t ...)."
            raise self.text.error(token, "delays are not supported", remedy)
        if name == "pi" and name not in scope.names and name not in scope.barred:
            return number(math.pi)
        if name not in scope.names:
            raise self.unknown(token)
        return symbol(name)

    def function(self, token: Token) -> Expr:
        opener = self.take()
        is_empty = self.scope.functions[token.text] == 0 and self.next.text in BRACKETS.values()
        args = [] if is_empty else [self.expression(0)]
        while self.next.text == ",":
            self.take()
            args.append(self.expression(0))
        self.close_bracket(opener)
        name, wanted = token.text, self.scope.functions[token.text]
        fits = len(args) >= 2 if wanted is None else len(args) == wanted
        if not fits:
            takes = "1 argument" if wanted == 1 else f"{wanted or '2 or more'} arguments"
            remedy = "Separate arguments with commas, and write decimals with a point."
            if wanted == 0:
                takes, remedy = "no arguments", f"Write {name}(), as in at({name}(), 10)."
            if wanted is None and "peak" in self.scope.functions:
                remedy = "For the highest or lowest value over time, write peak(x) or trough(x)."
            raise self.text.error(token, f"{name} takes {takes}, not {len(args)}", remedy)
        if name not in FUNCTIONS and self.scope.build:
            return self.scope.build(name, args, self.text.locate(token.start, token.end))
        if wanted is None:
            return chained(name, args)
        return self.apply(token, name, *args)

    def unknown(self, token: Token) -> InputError:
        name, scope = token.text, self.scope
        if name in scope.barred:
            return self.text.error(token, f'"{name}" cannot be used here', scope.barred[name])
        problem, remedy = f'unknown name "{name}"', suggest(name, scope.names, scope.remedy)
        is_call = self.next.text == "("
        if is_call and name in advice.OTHER_FUNCTIONS:
            problem, remedy = f'unknown function "{name}"', advice.OTHER_FUNCTIONS[name]
        elif name in scope.functions:
            inside = "" if scope.functions[name] == 0 else "..."
            remedy = f"{name} is a function: write {name}({inside})."
        elif as_product := advice.for_joined_names(self.tokens, self.at - 1, scope.names):
            remedy = as_product
        elif self.next.text == ".":
            remedy = _ADVICE["."]
        elif name in advice.STEP_FUNCTIONS and is_call:
            remedy = f"If {name}(x) is a step from 0 to 1, write (x >= 0), as in (t >= start)."
        elif name == "e" and self.next.text == "^":
            remedy = "Write exp(x) for e^x."
        elif is_call and self.tokens[self.at + 1].text != TIME:
            problem = f'unknown function "{name}"'
            known = f"Use one of {listed(scope.functions, 'or')}. {_NOT_PYTHON}"
            # A mathematical function with a similar name, as sin is to sinc, is another function.
            remedy = suggest(name, [k for k in scope.functions if k not in OPERATIONS], known)
            if name.lower() in scope.functions:
                remedy = f"Write {name.lower()}, in lower case."
        return self.text.error(token, problem, remedy)

    def unexpected(self, *, wants_operand: bool = False) -> InputError:
        token = self.next
        if token.kind == "end":
            return self.text.error(token, "the expression ends too early", "Finish it.")
        is_apart = token.text == "," or self.text.content[: token.start][-1:].isspace()
        if is_apart and _EQUATION_NUMBER.match(self.text.content, token.start):
            return self.text.error(
                token, "this looks like the equation's number", "If so, remove it."
            )
        if not token.text.isprintable():  # TOML has read the start of \beta or \frac as an escape
            return self.text.error(token, "unexpected backslash", _ADVICE["\\"])
        starts_operand = token.kind in ("name", "number") or token.text in BRACKETS
        if starts_operand and token.text not in _ADVICE:
            return self.text.error(
                token, "an operator is missing before this", self.missing_operator()
            )
        if token.text in BRACKETS.values() and not wants_operand:
            return self.text.error(token, "this bracket was never opened", "Remove it, or open it.")
        remedy = f"Use numbers, names, functions and + - * / ^. {_NOT_PYTHON}"
        return self.text.error(token, f'unexpected "{token.text}"', _ADVICE.get(token.text, remedy))

    def missing_operator(self) -> str:
        if self.next.kind == self.tokens[self.at - 1].kind == "number":
            return "Write a number with no spaces in it, and * for a product."
        scope = self.scope
        return advice.for_neighbours(self.tokens, self.text, scope.functions, scope.of_time)
