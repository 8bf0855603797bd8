"""Mutated text is read or refused. Nothing else may happen, and least of all nothing."""

import contextlib
import faulthandler
import os
import random
import re
import tomllib
import warnings

import pytest
from helpers import ROOT, model

import sweep
from sweep.language.tex import commands, is_tex
from sweep.model.builtin import builtin_models
from sweep.model.drafts import draft_of_text

MUTANTS = int(os.environ.get("EPISWEEP_RANDOM_TEXTS", "100"))
PATIENCE = 120  # seconds for one text, which takes milliseconds
PIECES = [
    *"()[]{}^_'&$%#=+-*/,.;:|<>\"\\\n\t 019eEdtSIβπ²ₕ̂̇−′·…\x00\x08\x0c\u200b",
    *(r"\\", "..", "<-", ":=", "1e999", "10^10^10", "(t)", "(0)", "[i]", "_i", "_{i+1}", "^{*}"),
    *(" for i in 1..n", "sum(", "exp(", "where(", " and ", "f(x) = ", ", i = 1, ..., 3", "dt"),
    *(r"\sum_{j=1}^{3}", r"\sum_j", r"\text{if }", r"\text{otherwise}", r"\over", r"\sqrt["),
    *(r"\begin{cases}", r"\end{cases}", r"\def\a#1{#1#1}", r"\a", r"\newcommand", r"\left\{"),
    *(r"\frac", r"\dot", r"\hat", r"\mathrm", r"\text", r"\rm ", r"\dv", r"\underbrace", r"\exp"),
]
INDEXED_TEX = r"""\begin{align} \dot S_i &= -S_i \sum_{j=1}^{n} \beta_{ij} I_j, i = 1, \dots, n \\
\dot I_i &= u(t) \sum_{j \ne i} I_j^p - \gamma I_i e^{-at} \\
u(t) &= \begin{cases} 1 & \text{if } t \in [0, 5) \\ |a| & t \ge 5 \end{cases} \end{align}"""
INDEXED = """infected = ["I"]
equations = '''
f(x) = x/(1 + x)
λ[age] = β sum(C[age, b]f(I[b]) for b in age if b != age)
S[age]' = -λ[age]S[age]
I[1]' = λ[1]S["young"]
I[k]' = I[k - 1] - γI[k] for k in 2..n
'''
[indices]
age = ["young", "old"]
[parameters]
β = 1
γ = "1/5"
n = 2
C = { value = [[1, 2], [2, 1]], over = ["age", "age"] }
[initial]
S = "100 - I_initial[age]"
I = [1, 2]
"""
EXPERIMENT = """model = { equations = "S' = -aS", parameters = { a = 1 }, initial = { S = 1 } }
[vary]
a = { dist = "normal", mean = 1, sd = "1/10", low = 0 }
[design]
kind = "sobol"
n = 8
[solver]
t_end = 10
[outputs]
x = "peak(aS)/integral(S^2) + at(S, 5)"
y = 'first_below(S, \\frac{1}{2})'
"""


def texts_of(pattern):
    return [path.read_text("utf-8") for path in sorted(ROOT.glob(pattern))]


def mutated(text, rng):
    parts = re.findall(r"\\[A-Za-z]+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(parts) + 1)
        stretch = parts[at : at + rng.choice([1, 1, 3, 20])]
        piece = rng.choice(PIECES if rng.random() < 0.9 else [*commands.MARKS, *commands.IGNORED])
        changes = [[], [piece], [piece, *stretch], stretch * 2, [piece * 150, *stretch]]
        parts[at : at + len(stretch)] = rng.choices(changes, [4, 4, 8, 2, 1])[0]
    return "".join(parts)


def from_file(load):
    def read(text, folder):
        (folder / "fuzzed.toml").write_text(text, "utf-8")
        load(folder / "fuzzed.toml")

    return read


def convert(text, _):
    """What is written must be a model file, which asks for its values if it lacks any."""
    written = tomllib.loads(draft_of_text(text, "paper", is_in_tex=is_tex(text)).file_text())
    if '"?"' in repr(written).replace("'", '"'):
        with pytest.raises(sweep.InputError, match="not filled in"):
            sweep.load_model(written)


def indexed_tex(text, _):
    parameters = {"beta": {"value": 1, "over": ["i", "i"]}, "n": 2, "p": 1, "gamma": 1, "a": 1}
    sweep.load_model(model(text, parameters, {"S": 1, "I": 1}, indices={"i": 2}))


PRINTED, TEX = texts_of("tests/analysis/printed/*[0-9].toml"), texts_of("tests/language/tex/*.tex")
READERS = {
    "model": (
        from_file(sweep.load_model),
        [*PRINTED, builtin_models()["closed_sir"].read_text("utf-8")],
    ),
    "indexed model": (from_file(sweep.load_model), [INDEXED]),
    "experiment": (from_file(sweep.Experiment.load), [EXPERIMENT]),
    "indexed TeX": (indexed_tex, [INDEXED_TEX]),
    "bare TeX": (
        convert,
        [*TEX, INDEXED_TEX, INDEXED_TEX.replace("{n}", "2").replace(", n", ", 2")],
    ),
    "bare text": (
        convert,
        [text.split("'''")[1] + "S(0) = N" * ("dS/" in text) for text in PRINTED],
    ),
}


@pytest.mark.parametrize("kind", READERS)
def test_mutated_text_is_read_or_refused(kind, tmp_path):
    read, originals = READERS[kind]
    refused = 0
    for seed in range(MUTANTS // 2):
        rng = random.Random(seed)
        original = originals[seed % len(originals)]
        text = original if seed < len(originals) else mutated(original, rng)
        with warnings.catch_warnings(action="ignore"), patience():
            try:
                read(text, tmp_path)
            except sweep.InputError:
                assert text != original
                refused += 1
            except Exception as error:
                error.add_note(f"seed {seed}: {text!r}")
                raise
    print(kind, refused, "refused of", MUTANTS // 2)
    assert refused > MUTANTS // 10


@contextlib.contextmanager
def patience():
    """A hang ends the tests, with the place where it is."""
    faulthandler.dump_traceback_later(PATIENCE, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
