"""The manual's examples run as they are printed, and its lists are complete."""

import re

import pytest
from helpers import ROOT
from manual_reader import PAGES, Block, Reader, blocks, check_output

import sweep
from episweep_kernels.ode.status import Status
from sweep.designs.distributions import FAMILIES
from sweep.designs.registry import DESIGNS
from sweep.language.names import RESERVED

WITH_EXAMPLES = [page for page in PAGES if blocks(page) and "/recipes/" not in page]


def read(page):
    return (ROOT / "docs" / page).read_text("utf-8")


@pytest.mark.compiles
@pytest.mark.filterwarnings("ignore:.*may be biased")  # the example of drop_failed says so
@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_examples_run_and_print_what_is_shown(page, command):
    Reader(command).follow(page)


@pytest.mark.parametrize("shown", ["R0 = 1.75 in 100", "R0 =\n1.749 ... runs", "... 100 runs"])
def test_output_may_be_rounded_wrapped_or_cut(shown):
    check_output(shown, "R0 = 1.748 in 100 runs")


@pytest.mark.parametrize("shown", ["R0 = 1.746", "in 101 runs", "runs ... R0", "R0 in", "runs too"])
def test_other_output_is_noticed(shown):
    with pytest.raises(AssertionError, match="The page shows"):
        check_output(shown, "R0 = 1.748 in 100 runs")


@pytest.mark.parametrize(("language", "text"), [("r", "1 + 1"), ("sh", "make test")])
def test_an_example_that_nothing_runs_is_noticed(language, text, command):
    with pytest.raises(AssertionError, match="No test runs"):
        Reader(command).do(Block(None, None, language, text))


def test_every_public_name_has_an_entry():
    assert sorted(re.findall(r"^::: sweep\.(\w+)", read("python.md"), re.M)) == sorted(
        sweep.__all__
    )


def test_every_command_and_option_has_an_entry():
    from sweep.cli.main import cli

    for name, described in cli.commands.items():
        section = read("commands.md").split(f"## sweep {name}")[1].split("\n## ")[0]
        flags = [flag for option in described.params for flag in option.opts if flag[:2] == "--"]
        assert [flag for flag in flags if flag not in section] == [], name


def test_the_table_of_statuses_is_complete():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \|", read("results.md"), re.M)
    assert rows == [(str(status.value), status.name.lower()) for status in Status]


@pytest.mark.parametrize(
    ("page", "names"),
    [("experiments.md", FAMILIES), ("experiments.md", DESIGNS), ("models.md", RESERVED)],
)
def test_every_choice_is_listed(page, names):
    assert [name for name in names if not re.search(f'[`"]{name}[`"]', read(page))] == []


def test_the_architecture_lists_every_folder():
    packages = [*ROOT.glob("sweep/*/__init__.py"), *ROOT.glob("kernels/*/*/__init__.py")]
    listed = re.findall(r"^\| `(\w+)/` \|", read("architecture.md"), re.M)
    assert sorted(listed) == sorted(path.parent.name for path in packages)
