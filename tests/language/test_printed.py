"""Text as a paper or a program has it gives the model that is meant, or a refusal."""

import tomllib

import pytest
from helpers import ROOT, model

import sweep
from sweep.language.printing import name_latex, to_text

PRINTED = sorted((ROOT / "tests/analysis/printed").glob("*[0-9].toml"))


def with_names(equations, names="", states="S I"):
    """A model in which each of `names` is a parameter, and a state with no equation is at rest."""
    resting = [f"{state}' = 0" for state in states.split() if f"{state}' =" not in equations]
    parameters = {name: 0.5 + at for at, name in enumerate(names.split())}
    return model("\n".join([equations, *resting]), parameters, dict.fromkeys(states.split(), 1))


def read(rate, names="", more=""):
    loaded = sweep.load_model(with_names(f"{more}\nS' = {rate}", names))
    return to_text(loaded.equations["S"])


def refusal(source, *more):
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(with_names(source, *more) if isinstance(source, str) else source)
    return str(caught.value)


@pytest.mark.parametrize("path", PRINTED, ids=lambda path: path.stem)
def test_a_published_model_is_its_explicit_twin(path):
    twin = path.with_suffix(".explicit.toml")
    printed, explicit = (
        tomllib.loads(k.read_text("utf-8").split("[parameters]")[0]) for k in (path, twin)
    )
    assert printed["equations"].count("*") == 0 < explicit["equations"].count("*")
    found, meant = sweep.load_model(path), sweep.load_model(twin)
    assert found.to_mapping() | {"name": ""} == meant.to_mapping() | {"name": ""}


@pytest.mark.parametrize(
    ("printed", "names", "meant"),
    [
        ("βSI/N", "β N", "beta*S*I/N"),
        ("betaSI", "β", "beta*S*I"),
        ("μ_hS + μₕI", "μ_h", "mu_h*S + mu_h*I"),
        ("2aI", "a", "2*a*I"),
        ("β(1 − ρ)S", "β ρ", "beta*(1 - rho)*S"),
        ("β(I/N)S", "β N", "beta*(I/N)*S"),
        ("rS(t)(1 − S(t)/K)", "r K", "r*S*(1 - S/K)"),
        ("βS", "β b e a", "beta*S"),  # a typed letter is never cut
        ("bηS", "b η β", "b*eta*S"),  # nor is one made of two
        ("aS²I + S^2I + I^p S", "a p", "a*S^2*I + S^2*I + I^p*S"),
        ("βe^(−mI)S", "β m", "beta*exp(-m*I)*S"),
        ("αcos(2πt)", "α", "alpha*cos(6.283185307179586*t)"),
        ("πS", "π", "pi*S"),
        ("exp(−k(t − t0))", "k t0", "exp(-k*(t - t0))"),
        ("a/(1 + I) bS", "a b", "a/(1 + I)*b*S"),
        ("dI + d_I I", "d d_I", "d*I + d_I*I"),
        ("β_1S + β₂I + γ_h", "β1 β2 γh", "beta1*S + beta2*I + gammah"),
        ("β1S", "β_1", "beta_1*S"),
        ("β̂S + γ̃_hI + N̄", "betahat γt_h N_bar", "betahat*S + gammat_h*I + N_bar"),
        ("β̂S + βI", "β̂ β", "betâ*S + beta*I"),
        ("ifelse(t < 3, a, 0)S", "a", "where(t < 3, a, 0)*S"),
        ("sum + mod + in for", "sum mod in for", "sum + mod + in*for"),
        ("a.*S./I.^2", "a", "a*S/I^2"),
        ("1e-3S", "", "0.001*S"),
        ("I²(t)S + I^(p)(t)(1 − S)", "p", "I^2*S + I^p*(1 - S)"),
        (
            "a -\n- S + pi",
            "a p i",
            "a - -S + 3.141592653589793",
        ),  # with no product, as it always was
    ],
)
def test_a_product_is_read_where_it_has_one_reading(printed, names, meant):
    assert read(printed, names) == meant


@pytest.mark.parametrize(
    ("printed", "names", "said"),
    [
        ("abS", "a b ab", "several readings: ab*S or a*b*S"),
        ("gama", "gamma g a m", "slip for gamma"),
        ("gamaI", "gamma g a m", "slip for gamma"),
        ("gammaa", "gamma a", "slip for gamma"),
        ("betaS", "b e a", "slip for beta"),
        ("Nh", "N_h N h", "slip for N_h"),
        ("γI", "γ γ_I", "slip for gamma_I"),
        ("dII", "d", "I_I or I^2"),
        ("βSt", "β", "S(t)"),
        ("Sdt", "d", "dt"),
        ("β̃S + βtI", "βt", "unknown name"),
        ("β̂S", "βh", "unknown name"),
        ("a/bc", "a b c", "either a/(b*c) or a/b*c"),
        ("β/N(I + S)", "β N", "how far this division"),
        ("1/2 βS", "β", "how far this division"),
        ("a/(1 + I)(1 + S)", "a", "how far this division"),
        ("e^−rt", "r", "how far this power"),
        ("e^2t", "", "how far this power"),
        ("I^pS", "p", "how far this power"),
        ("βI2", "β", "unknown name"),
        ("βI 2", "β", "operator is missing"),
        ("(a + S)(2)", "a", "operator is missing"),
        ("βS   (2a)", "β a", "equation's number"),
        ("2E-3I", "E", "two readings"),
        ("2E1I", "E1", "two readings"),
        ("aS − pi", "a p i", "either π or p*i"),
        ("aS −\n− I", "a", "ends one line and begins the next"),
        ("aS* − I", "a", "a part of the name"),
        ("2×10−3S", "", "power that has lost its place"),
        ("S − a e−bt", "a e b", "power that has lost its place"),
        ("aS   t > 0", "a", "a remark"),
        ("Iᵖ", "p", "unknown name"),
        ("sinωt", "s i n ω", "slip for sin(...)"),
        ("rate", "r a e", "slip for a word"),
        ("β(S + I)(t)", "β", "factor or an argument"),
        ("I²(t − τ)", "τ", "factor or an argument"),
        ("I(−τ + t)", "τ", "delays"),
        ("β(I)S", "β", "factor or an argument"),
        ("S(2t)", "", "factor or an argument"),
        ("u(t − τ)S", "u τ", "delays"),
        ("exp(−I(t − τ))", "τ", "delays"),
        ("βS[1]", "β", "has no index"),
        ("ln(S + 1)", "l n", "log(x)"),
        ("sum(S + I)", "", "the model has none"),
    ],
)
def test_a_text_with_two_readings_is_refused(printed, names, said):
    assert said in refusal(f"S' = {printed}", names)


def test_a_long_word_is_refused_without_trying_each_split():
    names = " ".join("a" * length for length in range(1, 30))
    assert "several readings" in refusal("S' = " + "a" * 199, names)
    assert "unknown name" in refusal("S' = " + "a" * 198 + "b", names)
    assert len(refusal("S' = " + "a" * 100_000, names)) < 500


@pytest.mark.parametrize(
    ("definitions", "printed", "meant"),
    [
        ("λ(I) = I/(K + I)", "aλ(I)S + λ", "a*lambda*S + lambda"),
        ("λ(I) = I/(K + I)", "λ(2S)", "2*S/(K + 2*S)"),
        ("λ = aN\nN := S + I", "λ(I)λ(S, I)λ(t)", "lambda*lambda*lambda"),
        ("λ(t) = aI(t)", "λ(t)S + λ(S + I)", "lambda*S + lambda*(S + I)"),
        (
            "f(x, y) = x/(y + x)",
            "af(I, K)S + f(S + 1, t)",
            "a*(I/(K + I))*S + (S + 1)/(t + (S + 1))",
        ),
        ("g(y) = yK\nf(K, x) = g(x) + K", "f(I, S)", "S*K + I"),  # g's K is still the parameter
    ],
)
def test_a_function_is_what_its_definition_says(definitions, printed, meant):
    assert read(printed, "a K", definitions) == meant


@pytest.mark.parametrize(
    ("definitions", "printed", "said"),
    [
        ("λ = aI", "λ(S)", "factor or an argument"),
        ("λ(I) = aI", "λ(S + I)", "factor or an argument"),
        ("λ(t) = aI", "λ(t − a)", "delays"),
        ("f(x, t) = xt", "f(S, 2t)", "delays"),
        ("N = S + I\nλ(I) = I/N", "λ(S)", "which this call replaces"),
        ("f(x) = g(x)\ng(x) = f(x)", "f(S)", "cycle"),
        ("f(x) = x", "f(S, I)", "takes 1 argument"),
        ("exp(x) = x", "exp(S)", "a function already"),
        ("f(x) = xy", "S", "unknown name"),
    ],
)
def test_a_call_that_is_unclear_is_refused(definitions, printed, said):
    assert said in refusal(f"{definitions}\nS' = {printed}", "a")


def test_functions_that_double_in_size_are_stopped():
    lines = [f"f{n + 1}(x) = f{n}(f{n}(x))" for n in range(40)]
    assert "operations" in refusal("\n".join(["f0(x) = x*x + 1", *lines]))


@pytest.mark.parametrize(
    "equations",
    [
        "dS_h/dτ = -βS_h(τ)I_S\ndI_S(τ)/dτ := βS_hI_S - I_S",
        "S′_h = -βS_hI_S, I′_S = βS_hI_S - I_S.",
        "∂S_h/∂t = -βS_hI_S; (dI_S)/(dt) = βS_hI_S - I_S",
        "S_h'[t] == -β S_h[t] I_S[t]\nI_S'[t] == β S_h[t] I_S[t] - I_S[t]",
        "dS_h <- -beta*S_h*I_S\ndI_S<-beta*S_h*I_S - I_S",
        "dS_hdt = -beta*S_h*I_S;\ndI_S_dt = beta*S_h*I_S - I_S;",
        "deriv(S_h) <- -beta*S_h*I_S\nderiv(I_S) <- beta*S_h*I_S - I_S",
    ],
)
def test_ways_to_write_a_derivative(equations):
    def loaded(text):
        return sweep.load_model(model(text, {"beta": 2}, {"S_h": 1, "I_S": 1}))

    assert loaded(equations) == loaded("S_h' = -beta*S_h*I_S\nI_S' = beta*S_h*I_S - I_S")


def test_code_may_use_a_derivative_and_a_name_that_starts_with_d():
    code = model("delta <- 2*d\ndS <- -delta*S\ndR <- -dS", {"d": 3}, {"S": 1, "R": 0})
    assert [to_text(rate) for rate in sweep.load_model(code).system.rhs] == [
        "-(2*d)*S",
        "-(-(2*d)*S)",
    ]


def test_beside_a_derivative_dS_is_a_definition():
    assert read("dI", more="dI = 2") == "dI"
    assert read("where(I\n<-1, 1, 2)") == "where(I < -1, 1, 2)"


def test_tau_is_the_time_only_where_that_is_clear():
    timed = sweep.load_model(model("dx/dτ = aτ", {"a": 1}, {"x": 0}))
    assert to_text(timed.equations["x"]) == "a*t"
    assert "tau is the time" in refusal(model("dx/dτ = τx", {"τ": 1}, {"x": 0}))
    assert "tau is the time" in refusal(model("dx/dτ = 1\ndy/dt = 1", {}, {"x": 0, "y": 0}))


def test_a_declared_e_is_the_users_with_a_warning():
    with pytest.warns(sweep.SweepWarning, match="write exp"):
        assert read("e^(-t)", "e") == "e^(-t)"


def test_all_mistakes_are_reported_at_once_in_the_order_of_the_file(tmp_path):
    path = tmp_path / "m.toml"
    lines = ['infected = ["J"]', 'equations = """', "S' = -betta*S*I + mo", "I' = β/NS", "R' = (I"]
    lines += ['"""', "[parameters]", "beta = true", 'N = "1/"', "[initial]", "S = 1", "I = 1"]
    path.write_text("\n".join(lines), "utf-8")
    with pytest.raises(sweep.InputError) as caught:
        sweep.load_model(path)
    heading, *mistakes = str(caught.value).split("\n\n")
    assert heading == "there are 8 mistakes"
    assert [int(text.removeprefix(f"{path}:").split(":")[0]) for text in mistakes] == [
        1,
        3,
        3,
        4,
        5,
        5,
        8,
        9,
    ]


def test_a_flood_of_mistakes_is_cut_short():
    message = refusal("S' = " + " + ".join(f"x{n}" for n in range(5000)))
    assert message.count("unknown name") == 20


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("betah", r"\beta_{h}"),
        ("betarh", r"\beta_{\mathrm{rh}}"),
        ("muH1", r"\mu_{\mathrm{H1}}"),
        ("Sh", "S_{h}"),
        ("Pi", r"\Pi"),
        ("mutation", r"\mathrm{mutation}"),
        ("num", r"\mathrm{num}"),
        ("gammã_h", r"\tilde{\gamma}_{h}"),
        ("ᾱ", r"\bar{\alpha}"),
        ("beta_h[2,3]", r"\beta_{h,2,3}"),
    ],
)
def test_a_suffix_is_typeset_as_a_subscript(name, latex):
    assert name_latex(name) == latex


@pytest.mark.slow
def test_an_analysis_shows_how_the_text_was_read():
    printed = sweep.analyze(with_names("S' = -βSI/N\nI' = βSI/N - γI", "β γ N"), infected=["I"])
    assert "  dI/dt = beta*S*I/N - gamma*I" in str(printed).splitlines()
