"""Seeded random expressions, of any operations in the table."""

import numpy as np

from episweep_kernels.symbolic.expression import call, number, symbol
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import OF_A_MATRIX, OPERATIONS

X = symbol("x")


def random_expression(random, depth, operations):
    if depth == 0:
        return random.choice([*map(symbol, "xyzab"), number(random.integers(-3, 4) + 0.5)])
    op = random.choice(operations)
    arity = OPERATIONS[op].arguments or 2
    args = [random_expression(random, random.integers(depth), operations) for _ in range(arity)]
    result = call(op, *args)
    return result if np.isfinite(result.value) and number(0) not in result.args else X


ALL = [op for op in OPERATIONS if op not in ("fma", "start", *OF_A_MATRIX)]


ARITHMETIC = ["add", "sub", "mul", "div", "neg"] * 3 + ["sin"]


def samples(seed, operations, count):
    random = np.random.default_rng(seed)
    expressions = [random_expression(random, 6, operations) for _ in range(count)]
    return expressions, {name: random.uniform(0.5, 2, 21) for name in "xyzab"}


def table(expressions, values):
    return np.array([np.broadcast_to(row, 21) for row in evaluate(expressions, values)])
