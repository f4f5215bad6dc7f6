import subprocess
import sys

import pytest

from labauto.cli.menu import MENU
from support.commands import cli

SUMMARIES = {name: summary for group in MENU.values() for name, summary in group.items()}


def test_help_shows_each_summary_whole_on_one_line_under_its_heading():
    groups = {each.partition(":\n")[0]: each.splitlines()[1:] for each in cli("--help").output.split("\n\n")}
    for heading, summaries in MENU.items():
        assert dict(line.split(maxsplit=1) for line in groups[heading]) == summaries


@pytest.mark.parametrize("name", SUMMARIES)
def test_every_command_on_the_menu_has_help(name):
    shown = cli(name, "-h")
    assert shown.exit_code == 0
    assert f" {name} [OPTIONS]" in shown.output


def test_a_misspelt_command_is_refused():
    refused = cli("replya")
    assert refused.exit_code == 2
    assert "No such command 'replya'" in refused.output


def test_a_command_loads_no_other():
    script = (
        "import sys, labauto.cli; labauto.cli.app(['safe', '-h'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert [name for name in SUMMARIES if f"labauto.cli.{name}" in loaded] == ["safe"]


@pytest.mark.parametrize(
    ("name", "argument"), [("replay", "[TRACE]"), ("report", "RUN"), ("compare", "RUN_OR_TRACE...")]
)
def test_help_shows_an_argument_without_added_brackets_or_a_python_type(name, argument):
    shown = cli(name, "-h").output
    assert shown.splitlines()[0].endswith(f" {name} [OPTIONS] {argument}")
    assert shown.partition("Arguments:\n")[2].split()[0] == argument
    assert "<" not in shown


def test_help_lists_a_commands_own_options_before_those_that_commands_share():
    sections = dict(each.split(":\n", 1) for each in cli("replay", "-h").output.split("\n\n")[2:])
    assert list(sections)[:2] == ["Arguments", "Options"]
    for heading, flag in (
        ("Options", "--bench"),
        ("Shaping a trace", "--start"),
        ("The simulated bench", "--fault"),
        ("Reading a file", "--time-column"),
    ):
        assert [name for name, text in sections.items() if f"  {flag} " in text] == [heading]
