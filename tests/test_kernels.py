"""The layers under the solvers: vector mathematics, rearranging, derivatives and the cache."""

import os
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose, assert_array_equal

from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.symbolic.calculus import derivative
from episweep_kernels.symbolic.expression import call, number, symbol, total, walk
from episweep_kernels.symbolic.interpreter import evaluate
from episweep_kernels.symbolic.operations import OPERATIONS
from sweep.language.fields import Field
from sweep.language.parser import Scope
from sweep.language.printing import to_text

X, Y = symbol("x"), symbol("y")
UNARY = ("exp", "log", "sin", "cos", "tanh")
FUNCTIONS = Formulas([*(call(op, X) for op in UNARY), X**Y])


def test_vector_functions_are_within_a_few_units_in_the_last_place():
    random = np.random.default_rng(0)
    sizes = np.concatenate([10 ** random.uniform(-12, 12, 300), random.uniform(0.5, 2, 300)])
    x = np.concatenate(
        [sizes, -sizes, random.uniform(-700, 700, 300), np.pi / 2 * np.arange(1, 99)]
    )
    y = random.uniform(-600, 600, x.size) / np.maximum(abs(np.log(abs(x))), 0.01)
    with mpmath.workdps(50):
        for op, found in zip([*UNARY, "power"], FUNCTIONS({"x": x, "y": y}, x.size), strict=True):
            for a, b, value in zip(x, y, found, strict=True):
                if (a < 0 and op in ("log", "power")) or (op == "exp" and abs(a) > 700):
                    continue
                exact = getattr(mpmath, op)(*map(mpmath.mpf, (a, b) if op == "power" else (a,)))
                assert abs(value - exact) <= 3 * np.spacing(abs(float(exact))), (op, a, b)


def test_vector_functions_treat_special_values_as_numpy_does():
    special = [0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 710, -746, 5e-324, 1e300, np.inf, -np.inf, np.nan]
    x, y = (axis.ravel() for axis in np.meshgrid(special, special))
    with np.errstate(all="ignore"):
        expected = [*(OPERATIONS[op].numpy(x) for op in UNARY), np.power(x, y)]
    assert_allclose(FUNCTIONS({"x": x, "y": y}, x.size), expected, rtol=1e-15)


def random_expression(random, depth, operations):
    if depth == 0:
        return random.choice([*map(symbol, "xyzab"), number(random.integers(-3, 4) + 0.5)])
    op = random.choice(operations)
    arity = {"where": 3, **dict.fromkeys([*UNARY, "neg", "not", "abs", "sqrt", "floor"], 1)}.get(
        op, 2
    )
    args = [random_expression(random, random.integers(depth), operations) for _ in range(arity)]
    result = call(op, *args)
    return result if np.isfinite(result.value) and number(0) not in result.args else X


ALL = [op for op in OPERATIONS if op not in ("fma", "start")]
ARITHMETIC = ["add", "sub", "mul", "div", "neg"] * 3 + ["sin"]


def samples(seed, operations, count):
    random = np.random.default_rng(seed)
    expressions = [random_expression(random, 6, operations) for _ in range(count)]
    return expressions, {name: random.uniform(0.5, 2, 21) for name in "xyzab"}


def table(expressions, values):
    return np.array([np.broadcast_to(row, 21) for row in evaluate(expressions, values)])


def test_compiled_expressions_agree_with_numpy():
    expressions, values = samples(0, ALL, 60)
    assert_allclose(Formulas(expressions)(values, 21), table(expressions, values), 1e-9, 1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_rearranging_keeps_the_values(seed):
    parts, values = samples(seed, ARITHMETIC if seed % 3 else ALL, 6)
    sums = [*parts, parts[0] + parts[1] - parts[2], parts[2] - parts[1] - parts[0] + parts[3]]
    before, after = table(sums, values), table(arrange(sums, frozenset("xyz")), values)
    assert_allclose(after[np.isfinite(before)], before[np.isfinite(before)], 1e-8, 1e-10)


@np.errstate(invalid="ignore")
def test_derivatives_agree_with_differences():
    expressions, values = samples(1, ALL, 200)
    up, down = (table(expressions, values | {"x": values["x"] + h}) for h in (1e-6, -1e-6))
    tame = (abs(up) < 100) & (abs(up - down) < 1e-4)
    assert tame.mean() > 0.7
    slopes = table(derivative(expressions, "x"), values)
    defined = tame & np.isfinite(slopes)
    assert defined.sum() > 0.98 * tame.sum()
    assert_allclose(slopes[defined], (up[defined] - down[defined]) / 2e-6, 1e-4, 1e-6)


def test_printed_and_pickled_expressions_come_back_the_same():
    for expression in samples(2, ALL, 500)[0]:
        assert Field(to_text(expression)).expression(Scope("xyzab", "")) is expression
    deep = total(X * n for n in range(5000))
    assert pickle.loads(pickle.dumps(deep)) is deep
    assert len(walk([deep])) > 10_000


PROGRAM = """
import logging, os, numba, numpy as np
logging.basicConfig(level=logging.INFO)
before = dict(os.environ), dict(vars(numba.config))
other = numba.njit(lambda x: x * 1e-20)
other(1.0)
from episweep_kernels.symbolic.expression import symbol
from episweep_kernels.codegen.formulas import Formulas
print(Formulas([symbol("x") * 3])({"x": 14.0}, 1)[0, 0])
assert other(1e-300) > 0
assert before == (dict(os.environ), dict(vars(numba.config)))
"""


def start(cache, program=PROGRAM, **environment):
    environment |= {"EPISWEEP_CACHE": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", program], env=os.environ | environment, **pipes)


def compiled_in(process):
    output, log = process.communicate(timeout=120)
    assert output == "42.0\n", log
    return "compil" in log


def test_processes_share_one_compilation_and_mend_a_damaged_cache(tmp_path):
    assert sum(map(compiled_in, [start(tmp_path) for _ in range(4)])) == 1
    (code,) = tmp_path.rglob("*.nbc")
    damaged = bytearray(code.read_bytes())
    damaged[len(damaged) // 4 : len(damaged) // 2] = bytes(len(damaged) // 2 - len(damaged) // 4)
    code.write_bytes(damaged)
    assert compiled_in(start(tmp_path))
    assert not compiled_in(start(tmp_path))


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert compiled_in(start(tmp_path / "file" / "cache"))


def test_a_cpu_with_no_wide_vectors_gives_the_same_answers(tmp_path):
    program = (
        "import sweep; print(float(sweep.simulate('closed_sir', 50, dt=0.02).I[-1]));"
        "from episweep_kernels.simd.cpu import register_width; assert register_width() == 2"
    )
    process = start(tmp_path, program, NUMBA_CPU_NAME="generic")
    output, log = process.communicate(timeout=120)
    assert process.returncode == 0, log
    assert_array_equal(round(float(output), 3), 113407.015)


def test_kernels_stand_alone():
    paths = (ROOT / "kernels").glob("episweep_kernels/*/[a-z]*.py")
    modules = [f"episweep_kernels.{path.parent.name}.{path.stem}" for path in paths]
    program = f"import sys, {', '.join(modules)}\n"
    program += "assert not {'sweep', 'dask', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
