"""Parse an expression against an allow-list. Nothing is ever evaluated as Python."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from episweep_kernels.symbolic.expression import TIME, ZERO, Expr, call, chained, number, symbol
from sweep.common import limits
from sweep.common.errors import InputError, Mistakes
from sweep.language import advice
from sweep.language.grammar import (
    COMPARISON,
    ELEMENT,
    FUNCTIONS,
    NOT,
    OPERATORS,
    OTHER_NAMES,
    POWER,
    PRODUCT,
    SIGN,
)
from sweep.language.index_syntax import IndexSyntax
from sweep.language.misprints import misprints
from sweep.language.names import SUPERSCRIPTS
from sweep.language.scope import Scope
from sweep.language.tex import is_tex, scan_tex
from sweep.language.tokens import (
    BRACKETS,
    CLOSERS,
    Cursor,
    Text,
    Token,
    is_loop,
    outside_brackets,
    scan,
)
from sweep.language.words import Doubt

__all__ = ["FUNCTIONS", "Parser", "Scope", "Text", "parse_expression"]

_EULER = symbol("e, the number")  # only ever the base of a power


def parse_expression(text: Text, scope: Scope) -> Expr:
    if is_tex(text.content):
        tokens = scan_tex(text, [*scope.families, *scope.reasons], scope.indices.labels)
    else:
        tokens = scan(text.content)
    last = len(text.content.rstrip())
    visible = [token for token in tokens if token.kind != "newline"]
    return Parser([*visible, Token("end", "", last, last + 1)], text, scope).whole()


class Parser(IndexSyntax):
    """A recursive-descent parser that handles operators by precedence climbing.

    Two operands side by side are a product, unless the text could mean something else as well.
    """

    def __init__(self, tokens: Sequence[Token], text: Text, scope: Scope) -> None:
        super().__init__(Cursor(tokens), text, scope)
        self._depth = self._open_calls = 0
        self._mistakes = Mistakes()
        self._has_implicit_product = False
        self._tokens = tokens
        if len(tokens) > 2 * limits.OPERATIONS:
            raise text.error(tokens[0], "this expression is too long", "Is it the right text?")

    def whole(self) -> Expr:
        """The expression, which must take up all the tokens."""
        with self._mistakes:
            result = self.expression(0)
            self.expect_end()
        return result

    def expect_end(self) -> None:
        if self.cursor.next.kind != "end":
            raise advice.unexpected(self.cursor.next, self.text)
        if self._has_implicit_product:
            for error in misprints(self._tokens, self.text, self.scope.families):
                self._mistakes.add(error)
        self._mistakes.stop_if_any()

    def expression(self, weakest: int) -> Expr:
        """Parse up to the first operator whose precedence is below `weakest`."""
        cursor = self.cursor
        self._depth += 1
        if self._depth > 3 * limits.NESTING + 3 or cursor.open_brackets > limits.NESTING:
            problem = f"nested more than {limits.NESTING} deep"
            raise self.text.error(cursor.next, problem, "Name its parts in definitions.")
        left = self._operand()
        compared = None
        while True:
            if weakest <= PRODUCT and self._is_factor_next():
                self._check_factor()
                left = self._apply(cursor.next, "mul", left, self.expression(SIGN))
                continue
            op, precedence = OPERATORS.get(cursor.next.text, ("", -1))
            if precedence < weakest:
                break
            token, first = cursor.take(), cursor.next
            self._open_calls += left is _EULER
            right = self.expression(SIGN if precedence == POWER else precedence + 1)
            self._open_calls -= left is _EULER
            if op == "pow" and cursor.next.text == "(":
                self._after_power(left)
            if op in ("div", "pow") and self._is_factor_next():
                self._check_reach(token, left, first, right)
            if precedence == COMPARISON and compared is not None:  # a < b < c
                left = call("and", left, call(op, compared, right))
            else:
                left = self._apply(token, op, left, right)
            compared = right if precedence == COMPARISON else None
        self._depth -= 1
        return left

    def _after_power(self, base: Expr) -> None:
        """I²(t) is the square of I(t). What else follows a power may be an argument too."""
        name = base.args[0].name if base.op == ELEMENT else base.name
        if name not in self.scope.families:
            return
        marks = self._marks_in_bracket()
        if marks == [TIME] and self.cursor.ahead(3)[-1].text == ")":
            for _ in range(3):
                self.cursor.take()
        elif name in self.scope.moving_families and (len(marks) == 1 or TIME in marks[:1]):
            problem = "the bracket after this power may hold a factor or an argument"
            remedy = "Put the power after the bracket. Only for a product, put * before it."
            raise self.text.error(self.cursor.next, problem, remedy)

    def _is_factor_next(self) -> bool:
        token = self.cursor.next
        if token.kind == "name":
            is_condition = token.text == "if" and (
                self.variables or "if" not in self.scope.families
            )
            return not is_condition and not is_loop(self.cursor.ahead(3))
        return token.kind == "number" or token.text in BRACKETS

    def _check_factor(self) -> None:
        """Refuse a number after an operand: it may be a subscript or a power that slipped."""
        self._has_implicit_product = True
        first, *others = self.cursor.ahead(3)
        if first.text == "(" and advice.is_equation_number(first, self.text):
            raise advice.unexpected(first, self.text)
        if [self.scope.synonyms.get(k.text, k.text) for k in (first, *others)] == ["(", TIME, ")"]:
            remedy = "If it only shows that this changes with time, remove it. Otherwise write *t."
            raise self.text.error(first, "this (t) may be a factor or an argument", remedy)
        is_bracketed_number = others[0].kind == "number" and others[-1].text in CLOSERS
        if first.kind == "number" or (first.text in BRACKETS and is_bracketed_number):
            remedy = "Write * for a product, ^ for a power, and a name with no space in it."
            if first.kind == self.cursor.previous.kind:
                remedy = "Write a number with no spaces in it, and * for a product."
            raise self.text.error(first, "an operator is missing before this", remedy)

    def _check_reach(self, mark: Token, left: Expr, first: Token, right: Expr) -> None:
        """Refuse a/bc and e^-rt. `right` begins with the token `first`, and a factor follows it."""
        last = self.cursor.previous
        is_bracketed = first.text in BRACKETS and last.text in CLOSERS
        is_apart = last.end < self.cursor.next.start
        if mark.text == "/":
            is_clear = is_bracketed and is_apart
        elif left is _EULER or left.name == "e" or (left.op == "number" and left.value != 10):
            is_clear = is_bracketed
        else:
            is_whole_number = right.op == "number" and right.value.is_integer()
            is_clear = is_bracketed or is_whole_number or (is_apart and first == last)
        if is_clear:
            return
        self._check_factor()
        more = self.expression(SIGN)
        while self._is_factor_next():
            more *= self.expression(SIGN)
        op, kind = ("div", "division") if mark.text == "/" else ("pow", "power")
        wide, narrow = self._apply(mark, op, left, right * more), self._apply(mark, op, left, right)
        remedy = advice.for_readings(wide, narrow * more)
        raise self.text.error(mark, f"it is not clear how far this {kind} reaches", remedy)

    def _apply(self, token: Token, op: str, *args: Expr) -> Expr:
        if op == "div" and args[1] is ZERO:
            raise self.text.error(token, "division by zero", "Check this expression.")
        return self._finite(token, call("exp", args[1]) if args[0] is _EULER else call(op, *args))

    def _finite(self, token: Token, result: Expr) -> Expr:
        if not math.isfinite(result.value):
            raise self.text.error(token, "this gives no finite number", "Check this expression.")
        return result

    def _operand(self) -> Expr:
        token = self.cursor.next
        if token.kind == "number":
            self._check_number(token)
            return self._finite(self.cursor.take(), number(float(token.text)))
        if token.kind == "name":
            return self._word(self.cursor.take())
        if token.text not in ("+", "-", "not", *BRACKETS):
            raise advice.unexpected(token, self.text, wants_operand=True)
        self.cursor.take()
        if token.text in BRACKETS:
            inner = self.expression(0)
            self.close_bracket(token)
            return inner
        if token.text == "not":
            return call("not", self.expression(NOT))
        return -self.expression(SIGN) if token.text == "-" else self.expression(SIGN)

    def _check_number(self, token: Token) -> None:
        """Refuse 0·25 and 1,000, which would be read as a product and as two arguments."""
        before = self.text.content[max(token.start - 30, 0) : token.start]
        after = self.text.content[token.start : token.end + 5]
        is_power = re.match(rf"10\s*(\^|\*\*|[{SUPERSCRIPTS}])", after)
        if re.search(r"(?<![\w.])\d+[·⋅∙]$", before) and not is_power:
            raise self.text.error(
                token, "a raised dot is a product", "For decimals write a point, as in 0.25."
            )
        if before.endswith(",") and re.fullmatch(r"0\d+", token.text):
            raise self.text.error(token, "this comma is inside a number", advice.FOR_MARK[","])

    def _word(self, word: Token) -> Expr:
        """A name or a call. Of a word that is a product, the later factors are put back."""
        scope, following = self.scope, self.cursor.next.text
        endings = {"^": ["e"]}.get(following, [])
        if following in BRACKETS:
            endings = [*scope.functions, *advice.OTHER_FUNCTIONS, "sum"]
        if self.is_position(word.text):
            return self.position(word)
        if word.text in scope.families or word.text in endings or word.text in scope.functions:
            return self._name(word)
        factors = scope.vocabulary.factors(word, endings)
        if isinstance(factors, Doubt):
            return self._passed_over(self.text.error(word, *factors))
        if not factors:
            return self._name(word)
        first, *others = (word._replace(text=factor.name, joints=()) for factor in factors)
        self.cursor.put_back(others)
        self.cursor.previous = first
        return self.position(first) if self.is_position(first.text) else self._name(first)

    def _passed_over(self, error: InputError) -> Expr:
        """Note a word that cannot be read, and go on to find the next."""
        if self.cursor.next.text in (*BRACKETS, ".", "'"):
            raise error
        self._mistakes.add(error)
        return symbol("?")

    def _name(self, token: Token) -> Expr:
        name, scope, cursor = token.text, self.scope, self.cursor
        if name not in scope.families:
            return self._undeclared(token)
        result = symbol(name)
        if name in scope.indices.over and cursor.next.text == "[":
            result = self.element(token)
        following = [scope.synonyms.get(other.text, other.text) for other in cursor.ahead(3)]
        if following in (["(", TIME, ")"], ["[", TIME, "]"]) and not self._is_constant_call(name):
            for _ in following:
                cursor.take()
        elif following[0] in BRACKETS and not result.args and self._is_call(name):
            return self._call(token)
        elif following[0] in BRACKETS:
            self._check_bracket(token)
        return result

    def _is_constant_call(self, name: str) -> bool:
        """Whether name(t) passes the time to a function, rather than stands for the name."""
        return TIME not in (self.scope.arguments.get(name) or [TIME])

    def _undeclared(self, token: Token) -> Expr:
        name, scope, following = token.text, self.scope, self.cursor.next.text
        if following in BRACKETS and name in scope.functions:
            return self._call(token)
        if name not in scope.reasons:
            if following in BRACKETS and name == "sum":
                return self.sum(token)
            if name == "pi":
                return number(math.pi)
            if name == "e" and following == "^":
                return _EULER
        return self._passed_over(advice.unknown_name(token, self.cursor, self.text, scope))

    def _is_call(self, name: str) -> bool:
        """Whether the bracket after a declared name holds arguments, as in λ(B)."""
        if name in self.scope.functions:
            return True
        if name not in self.scope.arguments or self.cursor.next.text != "(":
            return False
        marks = self._marks_in_bracket()
        return "," in marks or not _is_sum(marks)

    def _marks_in_bracket(self) -> list[str]:
        """The tokens in the next bracket, without those in brackets of their own."""
        inside = self.cursor.bracketed()
        texts = (inside[at].text for at in outside_brackets(inside))
        return [self.scope.synonyms.get(text, text) for text in texts]

    def _check_bracket(self, token: Token) -> None:
        """Refuse a bracket after a name, unless it is plainly a factor."""
        name, scope, marks = token.text, self.scope, self._marks_in_bracket()
        if name == "sum" and scope.indices:
            remedy = "Rename it to add over an index. Only for a product, put * after sum."
            raise self.text.error(token, "the model has its own name sum", remedy)
        # In exp(-k(t - t0)), the constant k is a factor. Elsewhere, u(t - τ) may be a delay.
        is_rate = self._open_calls and name not in scope.moving_families
        is_shifted = marks[:1] == [TIME] or (
            marks[-2:] == ["+", TIME] and name in scope.moving_families
        )
        if is_shifted and _is_sum(marks) and not is_rate:
            remedy = f"A chain of stages comes near one. Only for a product, write {name}*(t ...)."
            raise self.text.error(token, "delays are not supported", remedy)
        is_alone = len(marks) == 1 or (TIME in marks and not _is_sum(marks) and not is_rate)
        takes_one = len(formal := scope.arguments.get(name, ())) == 1 and formal != (TIME,)
        if is_alone and self.cursor.next.text == "[":
            remedy = f"Declare {name} over an index. Only for a product, put * after {name}."
            raise self.text.error(token, f"{name} has no index", remedy)
        if is_alone or "," in marks or (takes_one and self.cursor.next.text == "("):
            problem = f"the bracket after {name} may hold a factor or an argument"
            raise self.text.error(token, problem, advice.for_arguments(name, marks))

    def _call(self, token: Token) -> Expr:
        name, scope, cursor = OTHER_NAMES.get(token.text, token.text), self.scope, self.cursor
        wanted = scope.functions.get(token.text, -1)
        opener = cursor.take()
        self._open_calls += name in FUNCTIONS
        args = [] if wanted == 0 and cursor.next.text in CLOSERS else [self.expression(0)]
        while cursor.next.text == ",":
            cursor.take()
            args.append(self.expression(0))
        self._open_calls -= name in FUNCTIONS
        self.close_bracket(opener)
        if token.text in scope.functions:
            self._check_count(token, wanted, len(args))
        if name not in FUNCTIONS and scope.build:
            self._mistakes.stop_if_any()
            return scope.build(name, args, self.text.locate(token.start, token.end))
        return chained(name, args) if wanted is None else self._apply(token, name, *args)

    def _check_count(self, token: Token, wanted: int | None, given: int) -> None:
        if given >= 2 if wanted is None else given == wanted:
            return
        name = token.text
        takes = "1 argument" if wanted == 1 else f"{wanted or '2 or more'} arguments"
        remedy = "Separate arguments with commas, and write decimals with a point."
        if wanted == 0:
            takes, remedy = "no arguments", f"Write {name}(), as in at({name}(), 10)."
        if wanted is None and "peak" in self.scope.functions:
            remedy = "For the highest or lowest value over time, write peak(x) or trough(x)."
        if name in self.scope.families:
            remedy += f" For a product, put * after {name}."
        raise self.text.error(token, f"{name} takes {takes}, not {given}", remedy)


def _is_sum(marks: Sequence[str]) -> bool:
    return any(mark in ("+", "-") and before not in OPERATORS for before, mark in pairwise(marks))
