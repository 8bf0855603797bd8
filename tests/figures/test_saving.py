import matplotlib
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from sweep.figures import style


def figure():
    made, panels = style.new_panels(2, (2, 2))
    panels[0].plot([0, 1], label="line")
    made.colorbar(panels[1].imshow([[0, 1]]), label="$R_0$")
    return style.titled(made, "title")


@pytest.mark.parametrize("settings", [{}, {"savefig.transparent": True}])
def test_a_png_has_the_pixels_that_matplotlib_would_save(tmp_path, settings):
    with matplotlib.rc_context(settings):
        style.save(figure(), tmp_path / "ours.png")
        figure().savefig(tmp_path / "plain.png", dpi=style.DPI)
    with Image.open(tmp_path / "ours.png") as ours, Image.open(tmp_path / "plain.png") as plain:
        assert_array_equal(ours.convert("RGBA"), plain)
        assert ours.info["dpi"] == plain.info["dpi"]
