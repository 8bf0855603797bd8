import io
import itertools
import os
from pathlib import Path
from xml.etree import ElementTree

import literature
import matplotlib
import numpy as np
import pytest
from literature import loaded
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.transforms import Bbox

import sweep
from sweep.model.builtin import builtin_models

pytestmark = pytest.mark.slow

PRINTED = Path(__file__).parent.parent / "analysis" / "printed"
# Set EPISWEEP_RANDOM_MODELS for every model that is at hand, and that many tangles.
TANGLES = int(os.environ.get("EPISWEEP_RANDOM_MODELS", "1"))
SOURCES = {"two_city_sia": "two_city_sia"} | {
    name: PRINTED / f"{name}.toml" for name in ("alshomrani2023", "chitnis2013")
}
NAMES = [*SOURCES, "two_strain_tuberculosis", "vaccinated_twelve", "ageing"]
if TANGLES > 1:
    SOURCES = {**builtin_models(), **{path.stem: path for path in PRINTED.glob("*[0-9].toml")}}
    NAMES = [*SOURCES, *literature.NAMES, *literature.UNUSUAL]
SIR = "S' = -beta*S*I; I' = beta*S*I - gamma*I; R' = gamma*I"


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def boxes(figure):
    return [patch for patch in figure.axes[0].patches if str(patch.get_gid()).startswith("box")]


def faults(figure):
    """What overlaps what, by the extents that matplotlib gives to what it draws."""
    axes, renderer = figure.axes[0], FigureCanvasAgg(figure).get_renderer()
    labels = [(text.get_text(), text.get_window_extent(renderer)) for text in axes.texts]
    frames = [box.get_window_extent(renderer) for box in boxes(figure)]
    heads = [patch for patch in axes.patches if isinstance(patch, matplotlib.patches.Polygon)]
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines + heads]

    def holds(outer, inner):
        return np.array_equal(Bbox.union([outer, inner]), outer)

    found = [f"{a} on {b}" for (a, p), (b, q) in itertools.combinations(labels, 2) if p.overlaps(q)]
    found += ["box on box" for p, q in itertools.combinations(frames, 2) if p.overlaps(q)]
    found += [f"{text} off the page" for text, extent in labels if not holds(figure.bbox, extent)]
    for frame in frames:
        touching = [(text, extent) for text, extent in labels if frame.overlaps(extent)]
        if len(touching) != 1 or not holds(frame, touching[0][1]):
            found.append(f"{[text for text, _ in touching]} on a box")
        if any(path.intersects_bbox(frame.padded(-3), filled=False) for path in paths):
            found.append("arrow through a box")
    for text, extent in labels:
        if any(path.intersects_bbox(extent, filled=False) for path in paths):
            found.append(f"{text} on an arrow")
    return found


@pytest.mark.parametrize("name", NAMES)
def test_nothing_overlaps_and_it_fits_a_page(name):
    model = sweep.load_model(SOURCES[name]) if name in SOURCES else literature.load(name)
    figure = sweep.plot(model)
    assert faults(figure) == []
    assert 11 * 7 / figure.get_figwidth() > 8  # the rates' size in points, at 7 inches wide


def tangle(seed, size=12):
    """A chain with random further transfers, and deaths everywhere."""
    random = np.random.default_rng(seed)
    pairs = {(k, k + 1) for k in range(size - 1)}
    pairs |= {tuple(random.choice(size, 2, replace=False).tolist()) for _ in range(size * 2 // 3)}
    sides = ["Lambda - mu*X0"] + [f"-mu*X{k}" for k in range(1, size)]
    for at, (source, target) in enumerate(sorted(pairs)):
        flow = random.choice(["", "", "(1 - p)*", "beta*X1*"]) + f"a{at}*X{source}"
        sides[source] += f" - {flow}"
        sides[target] += f" + {flow}"
    return loaded("\n".join(f"X{k}' = {side}" for k, side in enumerate(sides)), "X1 X2")


@pytest.mark.parametrize("seed", range(TANGLES))
def test_nothing_overlaps_in_a_tangle_of_twelve(seed):
    figure = sweep.plot(tangle(seed))
    assert len(boxes(figure)) == 12
    assert faults(figure) == []


def test_the_check_for_overlaps_finds_them():
    figure = sweep.plot(loaded(SIR, "I"))
    name, _, _, rate, *_ = figure.axes[0].texts
    rate.set_position(name.get_position())
    figure.axes[0].lines[1].set_xdata(figure.axes[0].lines[1].get_xdata() - 25)
    for fault in ("$S$ on $", "on a box", "through a box", "on an arrow"):
        assert any(fault in found for found in faults(figure))


def test_arrows_point_from_source_to_target_and_the_infected_are_darker_in_grey():
    figure = sweep.plot(loaded(SIR, "I"))
    assert texts(figure)[:3] == ["$S$", "$I$", "$R$"]
    frames, lines = [box.get_bbox() for box in boxes(figure)], figure.axes[0].lines
    for source, target, line in zip(frames, frames[1:], lines, strict=False):
        assert line.get_xdata()[[0, -1]] == pytest.approx([source.x1, target.x0 - 8], abs=1.5)
    greys = [np.dot(to_rgb(box.get_facecolor()), (0.3, 0.59, 0.11)) for box in boxes(figure)]
    assert greys[0] == greys[2] > greys[1] + 0.15


def test_a_misprint_stands_out_without_colour():
    figure = sweep.plot(loaded(SIR.replace("R' = gamma", "R' = delta"), "I"))
    ringed = [text.get_text() for text in figure.axes[0].texts if text.get_bbox_patch()]
    assert ringed == [r"$\gamma$ ?", r"$\delta\hspace{0.08}I$ ?"]
    infection, *doubtful = (line.get_linewidth() for line in figure.axes[0].lines)
    assert min(doubtful) >= 2 * infection
    assert "Should they be the same?" in " ".join(" ".join(texts(figure)).split())
    assert faults(figure) == []


def test_a_long_rate_gets_a_free_name_and_a_key():
    rate = " + ".join(f"r{k}*exp(-t/T{k})" for k in range(9))
    figure = sweep.plot(loaded(f"S' = -({rate})*S; I' = ({rate})*S"))
    key = texts(figure)[4:]
    assert texts(figure)[2] == "$a_{1}$" and key[0].startswith("$a_{1}$ = $r_{0}")
    assert len(key) > 1 and "r_{8}" in key[-1]
    assert faults(figure) == []


def test_formulas_too_long_for_the_key_keep_names_of_their_own():
    first, second = (f"{'(' * 12}{name}{'^b)' * 12}" for name in "cd")
    figure = sweep.plot(loaded(f"S' = -{first}*S; I' = {first}*S - {second}*I"))
    assert texts(figure)[2:4] == ["$r_{1}$", "$r_{2}$"]
    assert "equations" in texts(figure)[-1]


def test_the_users_text_stays_out_of_the_markup():
    text = r"<script>$\frac{$ =SUM(A1) {} %s"
    equations = """Ünfälle[age]' = -_k_[age]*Ünfälle[age]
        - where(t < 1 and not t == 0, 1e-9, 2)*Ünfälle[age]
    γ̃_h' = _k_[1]*Ünfälle[1] - abs(-t)^2*γ̃_h"""
    model = sweep.load_model(
        {
            "name": text,
            "description": text,
            "equations": equations,
            "indices": {"age": [text, "$"]},
            "parameters": {"_k_": {"value": 1, "over": ["age"], "description": text}},
            "initial": {"Ünfälle": 1, "γ̃_h": 0},
        }
    )
    page = io.BytesIO()
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "none"}):
        sweep.plot(model).savefig(page, format="svg")
    tags = {
        element.tag.split("}")[-1] for element in ElementTree.fromstring(page.getvalue()).iter()
    }
    assert "path" in tags and not {"script", "image"} & tags
    assert b"SUM(A1)" not in page.getvalue()


def test_a_pdf_holds_no_picture():
    page = io.BytesIO()
    sweep.plot(loaded(SIR, "I")).savefig(page, format="pdf")
    assert page.getvalue().startswith(b"%PDF") and b"/Subtype /Image" not in page.getvalue()


def test_a_model_too_large_says_so():
    chain = "; ".join(f"X{k}' = a*X{k - 1} - a*X{k}" for k in range(1, 40))
    with pytest.raises(sweep.InputError, match="too large to draw: it has 40 compartments with 39"):
        sweep.plot(loaded(f"X0' = -a*X0; {chain}"))


def test_a_name_or_an_option_is_refused_with_the_remedy():
    with pytest.raises(sweep.InputError, match="load_model"):
        sweep.plot("closed_sir")
    with pytest.raises(sweep.InputError, match='no option "y"'):
        sweep.plot(loaded(SIR), y="I")
