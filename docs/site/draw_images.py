"""Make the pictures of the README and the tutorial again: python docs/site/draw_images.py"""

import contextlib
import re
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

import sweep

DOCS = Path(__file__).parents[1].resolve()
SCALE = 0.55  # of a report's figures, which are drawn for print
TUTORIAL_FIGURES = ["study/diagram", "study/effective_number", "study/threshold", "run/sensitivity"]
README_FIGURES = ["diagram", "threshold", "effective_number"]
README_WIDTH = 1400


def save(image: Image.Image, name: str) -> None:
    """With few colours, since each version of a picture stays in the repository."""
    small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def draw_tutorial() -> None:
    page = (DOCS / "tutorial.md").read_text("utf-8")
    for name, text in re.findall(r"`(\S+)`:\s*```toml\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(text, "utf-8")
    sweep.study("seir.toml", out="study")
    sweep.run("planning.toml", out="run").close()
    for name in TUTORIAL_FIGURES:
        save(ImageOps.scale(Image.open(f"{name}.png"), SCALE), f"tutorial_{Path(name).name}")


def side_by_side(figures: list[Image.Image]) -> Image.Image:
    figures = [ImageOps.expand(figure.convert("RGB"), 30, "white") for figure in figures]
    height = max(figure.height for figure in figures)
    figures = [ImageOps.scale(figure, height / figure.height) for figure in figures]
    row = Image.new("RGB", (sum(figure.width for figure in figures), height), "white")
    left = 0
    for figure in figures:
        row.paste(figure, (left, 0))
        left += figure.width
    return ImageOps.scale(row, README_WIDTH / row.width)


def draw_readme() -> None:
    folder = sweep.study("treatment_sita", out="readme").parent
    save(side_by_side([Image.open(folder / f"{name}.png") for name in README_FIGURES]), "study")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
        draw_tutorial()
        draw_readme()
