"""Sobol indices of groups of inputs, against SALib and against exact shares of the variance."""

import numpy as np
import pytest
from helpers import model
from SALib.analyze import sobol

import sweep

STILL = model("X' = -(a + b + c + d)*X", dict.fromkeys("abcd", 1), {"X": 1})
PROBLEM = {"num_vars": 4, "names": [*"abcd"], "bounds": [[-1, 1]] * 4}


def experiment(vary=PROBLEM, **design):
    return {
        "model": STILL,
        "vary": vary,
        "design": {"kind": "saltelli", "n": 512} | design,
        "outputs": {"y": "a + 3*a*c + 2*b + 3*b*d"},
    }


@pytest.mark.compiles
@pytest.mark.parametrize("second_order", [False, True])
def test_they_equal_salibs_on_the_same_rows_and_the_exact_shares(second_order):
    study = sweep.Experiment.load(experiment(groups={"ac": ["c", "a"]}, second_order=second_order))
    runs = sweep.run(study)
    assert runs.sizes["sample"] == 512 * (8 if second_order else 5)
    assert study.to_salib()["groups"] == ["ac", "b", "ac", "d"]
    theirs = sobol.analyze(study.to_salib(), runs.y.values, second_order, num_resamples=2)
    ours = sweep.sensitivity(runs).sel(output="y")
    assert ours.parameter.values.tolist() == ["ac", "b", "d"]
    # The variances of the four terms are 1/3, 1, 4/3 and 1.
    for index, exact in {"S1": [4, 4, 0], "ST": [4, 7, 3]}.items():
        assert ours[index].values == pytest.approx(theirs[index], abs=1e-12)
        assert ours[index].values == pytest.approx(np.array(exact) / 11, abs=0.05)
    if second_order:
        pairs = np.triu_indices(3, 1)
        assert ours.S2.values[pairs] == pytest.approx(theirs["S2"][pairs], abs=1e-12)


def test_salibs_problems_and_files_give_their_groups(tmp_path):
    (tmp_path / "p.txt").write_text("a -1 1 1\nb -1 1 NA\nc -1 1 1 unif\nd -1 1 b\n")
    for vary in (PROBLEM | {"groups": [1, "b", 1, "b"]}, tmp_path / "p.txt"):
        study = sweep.Experiment.load(experiment(vary))
        assert study.design.factors == {"group_1": ("a", "c"), "b": ("b", "d")}
        assert sweep.Experiment.load(study.to_mapping()).design == study.design


def test_an_indexed_name_stands_for_its_varied_elements():
    rates = {"g": {"value": 1, "over": ["age"]}, "h": 1}
    indexed = model("X[age]' = -h*g[age]*X[age]", rates, {"X": 1}, indices={"age": [*"xyz"]})
    mapping = {"model": indexed, "outputs": {"y": "h"}}
    mapping["vary"] = dict.fromkeys(("g[1]", "h", 'g["z"]'), (0, 1))
    for members in (["g"], ['g["x"]', "g[3]"]):
        mapping["design"] = {"kind": "saltelli", "groups": {"g": members}}
        factors = sweep.Experiment.load(mapping).design.factors
        assert factors == {"g": ("g[1]", "g[3]"), "h": ("h",)}


@pytest.mark.parametrize(
    ("design", "said"),
    [
        ({"groups": {"g": ["a", "e"]}}, '"e" is not varied'),
        ({"groups": {"g": ["a"], "h": ["a"]}}, 'in the group "g" already'),
        ({"groups": {"a": ["b", "c"]}}, "Rename the group"),
        ({"groups": {"g": []}}, "empty"),
        ({"groups": {"<b>": ["a"]}}, "name"),
        ({"groups": {"g": ["a"]}, "kind": "morris"}, 'kind = "saltelli"'),
    ],
)
def test_mistakes(design, said):
    with pytest.raises(sweep.InputError, match=said):
        sweep.Experiment.load(experiment(**design))
