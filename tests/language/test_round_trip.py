"""Random models, printed as papers print them, come back as the same model or are refused."""

import os
import random
import warnings
from collections import Counter

import pytest
from helpers import filled_in, model
from printers import STYLES, Plain, Tex, value_of

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.model.drafts import draft_of_text

MODELS = int(os.environ.get("EPISWEEP_RANDOM_TEXTS", "100"))
# Many of these spell each other when they stand side by side.
STATES = ["S", "I", "E", "R", "S_h", "I_h", "I1", "I2", "Ih", "SI", "s", "i", "x1", "I_A"]
PARAMETERS = [
    *("beta", "gamma", "mu", "eta", "nu", "pi", "Lambda", "tau", "beta_h", "betah", "beta1"),
    *("gamma_I", "mu_h", "N", "K", "a", "b", "d", "e", "h", "m", "n", "p", "u", "nb", "k1", "d_I"),
]


def random_tree(rng, names, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([2, 3, 0.5]) if rng.random() < 0.1 else rng.choice(names)
    kind = rng.choices(["mul", "add", "sub", "div", "pow", "call"], [10, 3, 3, 2, 1, 1])[0]
    first = random_tree(rng, names, depth - 1)
    if kind == "pow":
        return (
            kind,
            rng.choice([rng.choice(names), ("add", 1, rng.choice(names))]),
            rng.choice([2, rng.choice(names)]),
        )
    if kind == "call":
        return rng.choice(
            [("exp", ("neg", ("mul", rng.choice(names), "t"))), ("sqrt", rng.choice(names))]
        )
    below = ("add", 1, rng.choice(names)), rng.choice(names), ("mul", *rng.sample(names, 2))
    return kind, first, rng.choice(below) if kind == "div" else random_tree(rng, names, depth - 1)


def random_model(rng):
    names = rng.sample(STATES, 2) + rng.sample(PARAMETERS, 6)
    names = list({name.replace("_", ""): name for name in names}.values())  # TeX prints Ih as I_h
    states = [name for name in names if name in STATES]
    equations = {state: random_tree(rng, names, 3) for state in states}
    return equations, {name: rng.uniform(0.3, 1.5) for name in [*names, "t"]}


def is_same(loaded, equations, values, name_of=lambda name: name):
    values_read = {
        name: values[name_of(name)] for name in ("t", *loaded.states, *loaded.parameters)
    }
    found = dict(
        zip(map(name_of, loaded.states), evaluate(loaded.system.rhs, values_read), strict=True)
    )
    return found == pytest.approx(
        {k: value_of(tree, values) for k, tree in equations.items()}, rel=1e-9, abs=1e-12
    )


def load(mapping):
    with warnings.catch_warnings(action="ignore"):
        return sweep.load_model(mapping)


@pytest.mark.parametrize(("form", "least_read"), [("plain", 0.5), ("tex", 0.7)])
def test_a_printed_model_is_the_same_model_or_is_refused(form, least_read):
    counts = Counter()
    for seed in range(MODELS):
        rng = random.Random(seed)
        equations, values = random_model(rng)
        names = [name for name in values if name != "t"]
        printer = Plain(rng, equations, names)
        if form == "tex":
            printer = Tex(rng, equations, names, STYLES[seed % 3])
        text = printer.model(equations)
        parameters = {name: values[name] for name in names if name not in equations}
        try:
            loaded = load(model(text, parameters, dict.fromkeys(equations, 1)))
        except sweep.InputError:
            counts["refused"] += 1
            continue
        assert is_same(loaded, equations, values), (seed, text, names)
        counts["read"] += 1
    print(form, dict(counts))
    assert counts["read"] >= least_read * MODELS


@pytest.mark.parametrize(("form", "least_read"), [("plain", 0.3), ("tex", 0.7)])
def test_a_converted_model_is_the_same_model_or_says_what_was_in_doubt(form, least_read):
    """With no doubt, another model must at least ask for a value that the paper does not have."""
    counts = Counter()
    for seed in range(MODELS):
        rng = random.Random(seed)
        equations, values = random_model(rng)
        printer = Plain(rng, equations, list(values)) if form == "plain" else None
        text = (printer or Tex(rng, equations, list(values), STYLES[seed % 3])).model(equations)
        try:
            draft = draft_of_text(text, "paper", is_in_tex=form == "tex")
        except sweep.InputError:
            counts["refused"] += 1
            continue
        loaded = load(filled_in(draft.file_text()))
        names = {name.replace("_", ""): name for name in values}
        is_known = all(name.replace("_", "") in names for name in loaded.parameters)
        if is_known and is_same(
            loaded, equations, values, lambda k, names=names: names[k.replace("_", "")]
        ):
            counts["read"] += 1
        elif "doubts" in draft.mapping:
            counts["otherwise, with a doubt"] += 1
        else:
            counts["unseen" if is_known else "otherwise, with a foreign name"] += 1
            assert draft.notes or form == "plain", (seed, text)
    print("convert", form, dict(counts))
    assert counts["unseen"] <= 0.003 * MODELS  # such as βh, in a model that has β and h as well
    assert counts["read"] >= least_read * MODELS
