"""Print a tree of tuples as papers do, in plain text and in three styles of TeX.

A tree is a name, a number, or an operation followed by its operands.
"""

import math
import operator
import re

from sweep.language.names import LETTERS

GREEK = "|".join(sorted(LETTERS, key=len, reverse=True))
OPERATIONS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "cos": math.cos,
}
SUM, PRODUCT, POWER, ATOM = range(4)
STYLES = ("align", "eqnarray", "cases")


def value_of(tree, values):
    if isinstance(tree, tuple):
        return OPERATIONS[tree[0]](*(value_of(operand, values) for operand in tree[1:]))
    return values[tree] if isinstance(tree, str) else tree


def tree_of(expression):
    if expression.args:
        return (expression.op, *map(tree_of, expression.args))
    return expression.name or expression.value


class Plain:
    """Drops the asterisks. It also drops brackets that a careless author would, as in a/bc."""

    def __init__(self, rng, states, names):
        self.rng, self.states, self.names = rng, states, names
        self.has_letters, self.shows_time = rng.random() < 0.8, rng.random() < 0.2

    def model(self, equations):
        lines = [f"{self.left(name)} = {self.text(tree)}" for name, tree in equations.items()]
        return self.rng.choice(["\n", ",\n"]).join(lines)

    def left(self, name):
        forms = ["d{}/dt", "{}'", "{}′(t)"] if name in self.states else ["{}"]
        return self.rng.choice(forms).format(self.name(name))

    def name(self, name):
        return re.sub(f"^({GREEK})", lambda k: LETTERS[k[0]], name) if self.has_letters else name

    def brackets(self, text):
        return f"({text})"

    def text(self, tree, weakest=SUM):
        text, precedence = self.printed(tree)
        return text if precedence >= weakest else self.brackets(text)

    def printed(self, tree):
        if isinstance(tree, str):
            return self.name(tree) + "(t)" * (self.shows_time and tree in self.states), ATOM
        if not isinstance(tree, tuple):
            return f"{tree:g}", ATOM
        operation, *operands = tree
        if operation in ("add", "sub"):
            sign = self.sign("+" if operation == "add" else "-")
            return self.text(operands[0]) + sign + self.text(operands[1], PRODUCT), SUM
        if operation == "neg":
            return "-" + self.text(operands[0], PRODUCT), SUM
        if operation == "mul":
            return self.product(*(self.text(k, PRODUCT) for k in operands)), PRODUCT
        if operation == "div":
            return self.quotient(*operands)
        if operation == "pow":
            return self.power(*operands), POWER
        return self.function(operation, operands[0]), POWER

    def sign(self, sign):
        return self.rng.choice([f" {sign} ", sign, f" {sign} ".replace("-", "−")])

    def product(self, left, right):
        if right[0].isdigit() or self.is_another_name(left, right):
            return f"{left}*{right}"
        return left + self.rng.choice(["", "", " "]) + right

    def is_another_name(self, left, right):
        """A word that is declared has always been that name, whatever else it spells."""
        word = re.search(r"\w*$", left)[0] + re.match(r"\w*", right)[0]
        return any(
            word.endswith(k)
            for name in (*self.names, "pi")
            for k in (name, self.name(name))
            if len(k) > len(re.match(r"\w*", right)[0]) > 0
        )

    def quotient(self, above, below):
        is_careless = isinstance(below, tuple) and below[0] == "mul"
        is_careless = (
            is_careless and all(isinstance(k, str) for k in below[1:]) and self.rng.random() < 0.2
        )
        divisor = " ".join(map(self.name, below[1:])) if is_careless else self.text(below, POWER)
        return f"{self.text(above, PRODUCT)}/{divisor}", PRODUCT

    def power(self, base, exponent):
        raised = (
            "²" if exponent == 2 and self.rng.random() < 0.5 else "^" + self.text(exponent, ATOM)
        )
        if base in self.states and self.shows_time and self.rng.random() < 0.5:
            return f"{self.name(base)}{raised}(t)"
        return self.text(base, ATOM) + raised

    def function(self, name, argument):
        if name == "exp" and "e" not in self.names and self.rng.random() < 0.5:
            return f"e^({self.text(argument)})"
        return f"{name}({self.text(argument)})"


class Tex(Plain):
    def __init__(self, rng, states, names, style):
        super().__init__(rng, states, names)
        self.style, self.depth = style, 0

    def model(self, equations):
        equals = {"align": " &= ", "eqnarray": "&=&", "cases": " = "}[self.style]
        rows = [self.left(name) + equals + self.text(tree) for name, tree in equations.items()]
        if self.style == "align":
            return (
                "\\begin{align}\n" + ", \\label{a} \\\\ % a note\n".join(rows) + ".\n\\end{align}"
            )
        if self.style == "eqnarray":
            return "\\begin{eqnarray*}" + "\\nonumber\\\\".join(rows) + "\\end{eqnarray*}"
        body = " \\quad (2) \\\\[4pt]\n".join(rows)
        return f"\\[\\left\\{{\\begin{{array}}{{l}}\n{body}\n\\end{{array}}\\right.\\]"

    def left(self, name):
        form = {
            "align": r"\frac{{d{}}}{{dt}}",
            "eqnarray": r"\dfrac{{\mathrm{{d}}{}}}{{\mathrm{{d}}t}}",
            "cases": r"\dot{{{}}}(t)",
        }[self.style]
        return form.format(self.name(name)) if name in self.states else self.name(name)

    def name(self, name):
        if name in ("nb", "mb", "SI"):
            return rf"\mathit{{{name}}}"
        head, tilde, below = re.fullmatch(f"({GREEK}|.)(t(?=_))?_?(.*)", name).groups()
        head = f"\\{head} " if len(head) > 1 else head
        head = rf"\tilde{{{head}}}" if tilde else head
        if self.style == "eqnarray":
            return f"{{{{{head}}}_{{{below}}}}}" if below else head
        below = below if len(below) < 2 and self.style == "cases" else f"{{{below}}}"
        return head + ("" if below in ("", "{}") else f"_{below}")

    def brackets(self, text):
        forms = ["({})", r"\left({}\right)", r"\big[{}\big]", r"\left\{{{}\right\}}"]
        return self.rng.choice(forms).format(text)

    def inner(self, tree):
        """The text of a numerator or an exponent, in which no line can break."""
        self.depth += 1
        text = self.text(tree)
        self.depth -= 1
        return text

    def sign(self, sign):
        if self.depth or self.rng.random() < 0.7:
            return self.rng.choice([f" {sign} ", sign, f"\n{sign} "])
        return self.rng.choice([rf"\\ &\quad {sign}", rf"{sign} \\ &", rf"{sign}\\{sign}"])

    def product(self, left, right):
        if right[0].isdigit() or self.is_another_name(left, right):
            return rf"{left} \times {right}"
        return left + self.rng.choice(["", "", " ", r"\,", r" \cdot "]) + right

    def quotient(self, above, below):
        form = r"{{{} \over {}}}" if self.style == "cases" else r"\frac{{{}}}{{{}}}"
        return form.format(self.inner(above), self.inner(below)), POWER

    def power(self, base, exponent):
        if base in self.states and self.shows_time:
            return f"{self.name(base)}^{{{self.inner(exponent)}}}(t)"
        return f"{self.text(base, ATOM)}^{{{self.inner(exponent)}}}"

    def function(self, name, argument):
        if name == "sqrt":
            return rf"\sqrt{{{self.inner(argument)}}}"
        if name == "exp" and self.rng.random() < 0.5:
            return self.rng.choice(["e", r"\mathrm{e}"]) + f"^{{{self.inner(argument)}}}"
        return rf"\{name}" + self.brackets(self.text(argument))
