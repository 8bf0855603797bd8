"""The examples in the manual run as they are printed."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

import sweep

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    """Each as its language, its text, and the file that the sentence above says to save it as."""
    pattern = r"(?:Save this as `(\S+)`:\s*)?```(\w*)\n(.*?)```"
    return [
        (kind, text, name)
        for name, kind, text in re.findall(pattern, page.read_text("utf-8"), re.S)
    ]


@pytest.mark.compiles
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_examples_run(page, command, capsys):
    for kind, text, name in blocks(ROOT / page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, {})
            assert re.search(r"\d\.\d", capsys.readouterr().out)
        else:
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program != "pip":
                    result = command(*words)
                    assert (program, result.exit_code) == ("sweep", 0), result.stderr
    assert "Findings" in Path("results/study/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "load"),
    [
        ("models.md", sweep.load_model),
        ("indices.md", sweep.load_model),
        ("events.md", sweep.load_model),
        ("experiments.md", sweep.Experiment.load),
    ],
)
def test_the_references_show_valid_files(page, load, tmp_path):
    for _, text, _ in blocks(ROOT / "docs" / page):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        assert load(tmp_path / "example.toml").name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_references_name_everything_public(command):
    from sweep.cli.main import cli

    python, commands = (
        (ROOT / "docs" / page).read_text("utf-8") for page in ("python.md", "commands.md")
    )
    assert [name for name in sweep.__all__ if f"`{name}" not in python] == []
    assert all(getattr(sweep, name) for name in sweep.__all__)
    for name, described in cli.commands.items():
        section = commands.split(f"sweep {name}", 1)[1].split("\n## ")[0]
        flags = [
            flag for option in described.params for flag in option.opts if flag.startswith("--")
        ]
        assert [flag for flag in flags if flag not in section] == [], name
