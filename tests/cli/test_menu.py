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
