"""The ``labauto`` command. Each module imports its work only when it runs, so that help is instant."""

import sys
from typing import Annotated

import typer

from labauto.cli.menu import Menu
from labauto.system import tolerate_any_text, work_leanly
from labauto.version import __version__

app = typer.Typer(
    cls=Menu,
    help="Test a rack power buffer: replay GPU power traces on the bench, record, and judge.",
    epilog="Exit codes: 0 pass, 1 fail, 2 bad input, 3 inconclusive, 4 aborted.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"labauto {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    tolerate_any_text()
    work_leanly()
    if sys.argv[1:2] == ["predict"]:  # which would otherwise wait for matplotlib: it has little else to do
        from labauto.report import painter

        painter.start()
    app(prog_name="labauto")
