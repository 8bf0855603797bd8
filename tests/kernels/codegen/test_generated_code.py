"""Generated code computes what the interpreter does, and is clean."""

import re
from collections import Counter

import numpy as np
import pytest
from helpers import model
from llvmlite import binding
from numpy.testing import assert_allclose, assert_array_equal
from random_expressions import ALL, ARITHMETIC, samples, table

import sweep
from episweep_kernels.codegen.arrange import arrange
from episweep_kernels.codegen.formulas import Formulas
from episweep_kernels.ode.methods.registry import SOLVER_METHODS
from episweep_kernels.ode.trajectories import TrajectoryKernel
from episweep_kernels.simd.sizes import filled


@pytest.mark.compiles
def test_compiled_expressions_agree_with_numpy():
    expressions, values = samples(0, ALL, 60)
    assert_allclose(Formulas(expressions)(values, 21), table(expressions, values), 1e-9, 1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_rearranging_keeps_the_values(seed):
    parts, values = samples(seed, ARITHMETIC if seed % 3 else ALL, 6)
    sums = [*parts, parts[0] + parts[1] - parts[2], parts[2] - parts[1] - parts[0] + parts[3]]
    before, after = table(sums, values), table(arrange(sums, frozenset("xyz")), values)
    assert_allclose(after[np.isfinite(before)], before[np.isfinite(before)], 1e-8, 1e-10)


EVERYTHING = model(
    "S' = -beta*contact*cos(t)^2*S*I^0.9*(t < 9); I' = beta*S*I - min(I, 1)",
    {"beta": 1},
    {"S": 1, "I": 0.1},
    tables={"contact": {"times": [0, 5], "values": [1, 2]}},
    events=[{"time": 1, "every": 2, "set": {"S": "S/2", "beta": "2*beta"}}],
)
ALL_OUTPUTS = "peak(abs(S - I)) + at(I, 1) + first_above(integral(I), 1) + series(log(I))"


def lint(source):
    """LLVM's verifier passes it, no value is unused, and no name of the user's is in it."""
    binding.parse_assembly(source).verify()
    for function in source.split("\ndefine ")[1:]:
        uses = Counter(re.findall(r"%v\d+", function))
        assert [name for name, count in uses.items() if count < 2] == [], function
    assert not re.search("beta|contact", source)


@pytest.mark.parametrize("method", SOLVER_METHODS)
@pytest.mark.parametrize(
    ("source", "text"), [(EVERYTHING, ALL_OUTPUTS), ("closed_sir", "final(I)")], ids=["all", "few"]
)
def test_generated_source_passes_the_linter(method, source, text):
    loaded = sweep.load_model(source)
    mapping = {"model": loaded, "vary": {"I_initial": [1, 2]}, "solver": {"t_end": 9}}
    outputs = sweep.Experiment.load(mapping | {"outputs": {"x": text}}).requested_outputs
    lint(TrajectoryKernel(loaded.system, tuple(outputs["x"].readouts), method, frozenset()).source)


def test_generated_formulas_pass_the_linter():
    module = Formulas(samples(0, ALL, 400)[0]).generate()
    assert len(module.definitions) > 2  # so long that it is cut into parts
    lint(filled(module.text(), {"WIDTH": 4, "INPUTS": 5, "RESULTS": 400}))


@pytest.mark.compiles
def test_formulas_that_are_cut_into_parts_keep_their_bits():
    expressions, values = samples(3, ALL, 400)
    expressions += [a + b for a, b in zip(expressions, reversed(expressions), strict=True)]
    assert_array_equal(
        Formulas(expressions)(values, 21)[::20], Formulas(expressions[::20])(values, 21)
    )
