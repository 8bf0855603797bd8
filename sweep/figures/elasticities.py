"""The elasticities of an analysis, as bars."""

from matplotlib.figure import Figure

from sweep.analysis.rendering import Analysis
from sweep.common.errors import Place
from sweep.figures.choices import chosen
from sweep.figures.style import PALETTE, math_text, new_figure, plain

_MOST_BARS = 25
_TIE_DIGITS = 9  # elasticities that differ only by round-off keep the model's order


def draw(result: Analysis, y: str = "R0") -> Figure:
    """Draw the elasticities of `y`, which is R0, or a state for its endemic level."""
    tables = ({"R0": result.elasticity} if result.elasticity else {}) | result.endemic_elasticity
    if not tables:
        raise Place(result.model.name).error(
            "there are no elasticities to draw", "The analysis's notes say why."
        )
    name = chosen("y", y, tables)
    known = {k: value for k, value in tables[name].items() if value is not None}
    order = sorted(known, key=lambda k: -round(abs(known[k]), _TIE_DIGITS))[:_MOST_BARS]
    sizes = [known[k] for k in order]
    figure, (axes,) = new_figure(size=(6.0, 1.3 + 0.3 * max(len(order), 3)))
    colors = [PALETTE[1] if size > 0 else PALETTE[0] for size in sizes]
    bars = axes.barh(range(len(order)), sizes, color=colors)
    axes.bar_label(
        bars, [f"{size:+.3g}".replace("-", "−") if size else "0" for size in sizes], padding=3
    )
    axes.set_yticks(range(len(order)), [math_text(k) for k in order])
    axes.invert_yaxis()
    axes.axvline(0, color="black", linewidth=0.8)
    reach = 1.25 * max(map(abs, sizes), default=0) or 1
    axes.set_xlim(-reach, reach)
    subject = math_text(name) if name == "R0" else f"endemic {math_text(name)}"
    axes.set_xlabel(f"elasticity: % change in {subject} for +1% in the parameter")
    some = f": the {len(order)} largest of {len(known)}" if len(order) < len(known) else ""
    axes.set_title(plain(result.model.name) + some)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return figure
