"""TeX gives the model that it prints, or a refusal that points into it."""

import random
import re

import pytest
from helpers import ROOT, model
from printers import STYLES, Tex, tree_of

import sweep
from episweep_kernels.symbolic.interpreter import evaluate
from sweep.language.printing import to_text

TWINS = sorted((ROOT / "tests/analysis/printed").glob("*.explicit.toml"))


def rates(loaded):
    """The right sides at a point where no two states or parameters are equal, or 0."""
    names = sorted([*loaded.states, *loaded.parameters], key=lambda name: name.replace("_", ""))
    point = {name: 0.3 + (0.618 * at) % 1 for at, name in enumerate(names)}
    return [float(rate) for rate in evaluate(loaded.system.rhs, point)]


@pytest.mark.parametrize("style", ["typed", *STYLES])
@pytest.mark.parametrize("path", TWINS, ids=lambda path: path.stem)
def test_a_published_model_in_tex_is_its_explicit_twin(path, style, tmp_path):
    twin = sweep.load_model(path)
    if style == "typed":
        tex = (ROOT / "tests/language/tex" / path.name.replace("explicit.toml", "tex")).read_text()
    else:
        trees = {k: tree_of(e) for k, e in (twin.equations | twin.definitions).items()}
        tex = Tex(random.Random(1), twin.states, [], style).model(trees)
    before, _, after = path.read_text("utf-8").split("'''")
    (tmp_path / "paper.toml").write_text(f"{before}'''\n{tex}\n'''{after}", "utf-8")
    loaded = sweep.load_model(tmp_path / "paper.toml")
    assert (loaded.states, loaded.values) == (twin.states, twin.values)
    assert rates(loaded) == pytest.approx(rates(twin), rel=1e-12)


def load(tex, names="", states="S I", **more):
    parameters = {name: 0.5 + at for at, name in enumerate(names.split())}
    return sweep.load_model(model(tex, parameters, dict.fromkeys(states.split(), 1)) | more)


def with_rate(rate):
    return f"\\begin{{align}} \\dot S &= {rate} \\\\ \\dot I &= 0 \\end{{align}}"


@pytest.mark.parametrize(
    ("tex", "names", "meant"),
    [
        (r"\frac12 S + \frac a{b+I}", "a b", "0.5*S + a/(b + I)"),
        (r"a/(b + I) \cdot S + \frac{a}{b}\frac{S}{I}", "a b", "a/(b + I)*S + a/b*(S/I)"),
        (r"\mu_hS + \beta_{hv}I + \beta_1", "mu_h beta_hv beta1", "mu_h*S + beta_hv*I + beta1"),
        (r"\hat\beta S + \bar{N}_h", "betahat Nbar_h", "betahat*S + Nbar_h"),
        (
            r"\beta_{v \to h} + k_{-1} + c_{\text{in}} + T_\max",
            "beta_v_h k_minus1 c_in T_max",
            "beta_v_h + k_minus1 + c_in + T_max",
        ),
        (r"T_maxS + I_initial", "T_max", "T_max*S + I_initial"),
        (r"\text{birth\_rate} - \mathrm{CFR}\,I", "birth_rate CFR", "birth_rate - CFR*I"),
        (r"\phi S + \varphi I + \varepsilon", "phi varphi epsilon", "phi*S + varphi*I + epsilon"),
        (r"pi + \pi", "p i", "p*i + 3.141592653589793"),
        (
            r"\beta^{h}S + \beta^* + S^{(0)} + \beta'",
            "beta_h betastar S_0 betaprime",
            "beta_h*S + betastar + S_0 + betaprime",
        ),
        (r"\beta S^pI^{q} + I^2", "beta p q", "beta*S^p*I^q + I^2"),
        (r"I^p + I_p", "p I_p", "I^p + I_p"),
        (r"\beta^1S + \beta^2I", "beta_1 beta_2", "beta_1*S + beta_2*I"),
        (r"I^2(t) + S(t)^{2} + {S}^2 + {(S+I)}^2", "", "I^2 + S^2 + S^2 + (S + I)^2"),
        (r"ae^{-bt}S + \mathrm{e}^{I}", "a b", "a*exp(-b*t)*S + exp(I)"),
        (r"\exp\left\{-a\right\} + \exp{(I)} + \ln S", "a", "exp(-a) + exp(I) + log(S)"),
        (r"\sin^2(t) + \cos\frac{t}{a} + \log_a I", "a", "sin(t)^2 + cos(t/a) + log(I)/log(a)"),
        (r"\sqrt{S}\sqrt[a]{I}", "a", "sqrt(S)*I^(1/a)"),
        (
            r"\max\{S, I\} + a|S - I| + \lfloor t \rfloor",
            "a",
            "max(S, I) + a*abs(S - I) + floor(t)",
        ),
        (r"\operatorname{mod}(t, 7) + 2.5\times10^{-1}S + 1e-3", "", "mod(t, 7) + 0.25*S + 0.001"),
        (r"βS² − \gamma I", "beta gamma", "beta*S^2 - gamma*I"),
        (r"a + \\ + S - \\ - I \times \\ \times a + \\ - S", "a", "a + S - I*a + -S"),
        (r"a\left(S + \right. \\ & \left. I\right) \\[1ex] & \times S", "a", "a*(S + I)*S"),
        (r"aS \quad (2) \\ + I, \quad t > 0 \quad \text{(people)}", "a", "a*S + I"),
        (r"\mathit{SI} + a^{^{\prime}} \text{,}", "aprime", "S*I + aprime"),
        (r"(a + S)\;\;(2a)", "a", "a + S"),
        (r"aS \dots (3)", "a", "a*S"),
        ("a % - S\n I # - S\n", "a", "a*I"),
        (r"\underbrace{aS}_{\text{in}} + \overbrace{I + S}^\text{out}", "a", "a*S + I + S"),
        (r"\sum_{j=1}^{3} ja_j S + I", "a_1 a_2 a_3", "a_1*S + 2*a_2*S + 3*a_3*S + I"),
        (r"S/\sum_{j \in \{h,v\}} N_j", "N_h N_v", "S/(N_h + N_v)"),
        (
            r"\begin{cases} a, & t < 5 \\ 0, & \text{otherwise}. \end{cases}",
            "a",
            "where(t < 5, a, 0)",
        ),
        (
            r"\left\{\begin{array}{ll} a & \mbox{if $0 \le t < b$} \\ S & \text{if } t \in [b, 9)"
            r"\\ I & \text{for } t \geq 9 \end{array}\right.",
            "a b",
            "where(0 <= t and t < b, a, where(b <= t and t < 9, S, I))",
        ),
        (
            r"S\begin{cases} a & t > 1 \text{ and } I = 2 \\ 1 & \text{else} \end{cases} - I",
            "a",
            "S*where(t > 1 and I == 2, a, 1) - I",
        ),
    ],
)
def test_a_right_side_is_what_it_prints(tex, names, meant):
    assert to_text(load(with_rate(tex), names).equations["S"]) == meant


@pytest.mark.parametrize(
    ("tex", "names", "said"),
    [
        (r"\gama I", "gamma", r"\gama is not understood"),
        (r"\int_0^t I", "", "a state and an equation"),
        (r"a \pm I", "a", r"\pm is not understood"),
        (r"\begin{pmatrix} S \end{pmatrix}", "", r"\begin{pmatrix} is not understood"),
        (r"a/bS", "a b", "how far this division"),
        (r"a/b\frac{S}{I}", "a b", "how far this division"),
        (r"1/\left(S + I\right)\left(1 + S\right)", "", "how far this division"),
        (r"1/S\sin^2(t)", "", "how far this division"),
        (r"1/\frac{S}{I} S", "", "how far this division"),
        (r"S \\ (2a)", "a", "no operator joins"),
        (r"\cos 2\pi t", "", "how far cos reaches"),
        (r"\sin^{-1}(t)", "", "this form of sin"),
        (r"S^12", "", "only one character"),
        (r"10^-3", "", "only one character"),
        (r"a{S + I}", "a", "does not print these braces"),
        (r"a - \underbrace{S + I}_{x}", "a", "does not print these braces"),
        (r"{SI}^2", "", "what this script is on"),
        (r"2\frac{1}{2}", "", "mixed number"),
        (r"0\cdot25 S", "", "raised dot"),
        (r"0,5 S", "", "no operator joins"),
        (r"1\,000", "", "operator is missing"),
        (r"2E+3I", "E", "two readings"),
        (r"aS \\ (I + S)", "a", "no operator joins"),
        (r"aS \quad t < 5", "a", "no operator joins"),
        (r"aS \quad \text{if t > 5}", "a", "no operator joins"),
        (r"a - \\ + S", "a", "a sign begins the next"),
        (r"S + \dots + I", "", "dots before this"),
        (r"\frac{dI}{dt}", "d", "only stand on the left"),
        (r"\dot I", "", "only stand on the left"),
        (r"I'", "", "only stand on the left"),
        (r"\beta^h", "beta h beta_h", "a label or a power"),
        (r"\beta^* + \mathcal{R} + R", "betastar R", "would both be named R"),
        (r"e^{-at}", "e a", "e is a name here"),
        (r"I^2(t - a)", "a", "a factor or an argument"),
        (r"S_{t+1}", "", "part of a name"),
        (r"(S - I)_+", "", "only a name can have a subscript"),
        (r"\frac{(S}{I)}", "", "not closed"),
        (r"\frac{S}{}", "", "is empty"),
        (r"\sum_{j=1}^n a_j", "n", "which values j takes"),
        (r"\sum_{j=1}^2 a_j + b_j", "a_1 a_2 b_j", "j has no value here"),
        (r"\sum_{j=1}^2 a_j / \sum_{j=1}^2 a_j", "a_1 a_2", "how far this sum reaches"),
        (r"\begin{cases} a & t < 1 \\ 0 & t > 2 \end{cases}", "a", "may leave some values out"),
        (r"\begin{cases} a & \text{in winter} \\ 0 & \text{else} \end{cases}", "a", "no condition"),
        (r"\def\x{\x\x} \x", "", "does not stop expanding"),
        ("{" * 200 + "S" + "}" * 200, "", "nested more than"),
        ("S" + "^2" * 2000, "", "follows another"),
        ("\beta S", "beta", "between single quotes"),
        ("\frac{S}{I}", "", "between single quotes"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_what_is_unknown_or_unclear_is_refused(tex, names, said):
    with pytest.raises(sweep.InputError, match=re.escape(said)):
        load(with_rate(tex), names)


@pytest.mark.parametrize(
    ("after", "said"),
    [
        (r"for $t > 5$.", "may limit when"),
        (r"\quad t < 5", "no operator joins"),
        (r"where the loss is \[ -S \]", "no operator joins"),
        (r"\iffalse \[ N = 1 \] \fi", "not followed"),
    ],
)
def test_text_around_the_equations_is_not_dropped_if_it_may_matter(after, said):
    assert load(r"\[ \dot S = 1 \] for $t \geq 0$, where $S$ is a count.", "", "S").states == ("S",)
    assert to_text(load(r"\[ \dot S = 1 \] -aS", "a", "S").equations["S"]) == "1 - a*S"
    with pytest.raises(sweep.InputError, match=said):
        load(rf"\[ \dot S = 1 \] {after}", "", "S")


def test_a_function_is_not_called_on_a_fraction():
    loaded = load(r"f(I) = 2I \\ S' = f\frac{S}{3} + f\left(\frac{S}{3}\right) \\ I' = 0")
    assert to_text(loaded.equations["S"]) == "f*(S/3) + 2*(S/3)"


def test_superscripts_on_left_sides_are_labels():
    loaded = load(
        r"\dot I^1 = -I^1 \\ \frac{dI_h^{\text{sym}}}{dt} = (I^1)^2 - I^{sym}_h", "", "I_1 I_h_sym"
    )
    assert to_text(loaded.equations["I_h_sym"]) == "I_1^2 - I_h_sym"


def test_an_error_points_into_the_tex(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(
        "equations = '''\nN = 1 \\\\\n\\dot S = \\frac{S}{\\kappa}\n'''\ninitial = {S = 1}"
    )
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(path)
    first, line, pointer, _ = str(caught.value).split("\n")
    assert first.endswith('m.toml:3: unknown name "kappa"')
    assert line[pointer.index("^") : len(pointer)] == r"\kappa"


@pytest.mark.parametrize("rate", [r"\frac{S}{2}", r"\beta S", r"\gamma S", r"S \times S"])
def test_tex_in_double_quotes_is_advised_to_use_single_ones(rate, tmp_path):
    (tmp_path / "m.toml").write_text(f'equations = """\nS\' = {rate}\n"""\ninitial = {{S = 1}}')
    with pytest.raises(sweep.InputError, match="''' ... '''"):
        sweep.load_model(tmp_path / "m.toml")


def test_any_expression_may_be_tex():
    loaded = sweep.load_model(model("S' = -a*S", {"a": r"\frac{1}{4}"}, {"S": r"\sqrt{a}"}))
    assert loaded.value_of("S_initial") == 0.5


def test_plain_text_with_a_backslash_in_a_comment_is_not_tex():
    loaded = load("S' = -rate*S # \\mu, $5\nI' = {S + I}^{2}", "rate")
    assert to_text(loaded.equations["I"]) == "(S + I)^2"


GROUPS = r"""\dot S_i = -S_i \sum_{j=1}^{n} \beta_{ij} I_j + \sum_{j \ne i} m S_j \\
\dot I_i = S_i \sum_{j} \beta_{ij} I_j - \gamma I_i RANGE"""


@pytest.mark.parametrize(
    ("index", "stated"),
    [("i", ""), ("age", ""), ("age", r", \quad i = 1, \dots, n"), (None, r"\quad (i = 1, 2)")],
)
def test_index_letters_are_the_written_out_model(index, stated):
    beta = {"beta_11": 1, "beta_12": 2, "beta_21": 3, "beta_22": 4}
    tex = GROUPS.replace("RANGE", stated)
    if index:
        matrix = {"beta": {"value": [[1, 2], [3, 4]], "over": [index, index]}, "n": 2}
        starts = {k: {"value": 1, "over": [index]} for k in "SI"}
        mapping = model(tex, matrix | {"m": 5, "gamma": 7}, starts, indices={index: 2})
    else:
        starts = dict.fromkeys(["S_1", "S_2", "I_1", "I_2"], 1)
        mapping = model(tex.replace("{n}", "2"), beta | {"m": 5, "gamma": 7}, starts)
    loaded = sweep.load_model(mapping)
    point = loaded.values | dict(zip(loaded.states, [2, 3, 0.1, 0.01], strict=True))
    meant = [-2 * 0.12 + 15, -3 * 0.34 + 10, 2 * 0.12 - 0.7, 3 * 0.34 - 0.07]
    assert list(evaluate(loaded.system.rhs, point)) == pytest.approx(meant)


@pytest.mark.parametrize("last", ["3", "n"])
def test_a_chain_of_stages(last):
    tex = r"\dot E_1 = -E_1 \\ \dot E_k = E_{k-1} - E_k, \; k = 2, \ldots, n \\ \dot I = E_n"
    if last == "n":
        loaded = sweep.load_model(model(tex, {"n": 3}, {"E": 1, "I": 0}, indices={"stage": "n"}))
    else:
        loaded = load(tex.replace("n", last), "", "E_1 E_2 E_3 I")
    point = dict(zip(loaded.states, [1, 10, 100, 0], strict=True))
    assert list(evaluate(loaded.system.rhs, point)) == [-1, -9, -90, 100]
