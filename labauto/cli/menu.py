"""The commands, grouped by what the user is doing. Each is the function of its name in the module of its name."""

import functools
import importlib
from collections import UserDict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from labauto.cli.output import guarded

# A summary fits on one line of an 80-column terminal. The command's own help is its docstring.
MENU = {
    "Try it": {
        "replay": "Play a power trace on the bench, judge it and write a report.",
        "trace": "Say how a power log is read, and plot it or save it as a CSV.",
        "console": "Watch, stop and study runs in a browser.",
        "sim": "Serve the simulated bench on loopback ports.",
    },
    "Test a unit": {
        "init": "Start a lab folder: bench file, plans and acceptance suite.",
        "check": "Check a bench without energising it.",
        "selftest": "Prove on this PC that a stop or a kill leaves the bench off.",
        "run": "Run a bench plan, or list the plans.",
        "watch": "Show a run as it goes, and then its verdict.",
        "safe": "Switch the load and the supply off, from any state.",
    },
    "Work with results": {
        "runs": "List stored runs, newest first.",
        "report": "Rebuild a run's report from its samples.",
        "analyze": "Judge a logger's or a scope's file, or a stored run again.",
        "compare": "Overlay runs and traces, and tabulate their figures.",
        "export": "Save a run's samples as one time-aligned table.",
    },
    "Study a design": {
        "design": "Size a buffer for a ramp limit, and review its parts.",
        "sweep": "Model part tolerances: yield, worst corner, what matters most.",
        "predict": "Predict what a measured unit would do with a power trace.",
        "site": "Scale a rack to a site, and judge it against grid rules.",
        "life": "Show what a repeated duty does to the pack's life.",
    },
}


class Menu(TyperGroup):
    """Builds only the command that is asked for."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands({name: None for summaries in MENU.values() for name in summaries})

    def list_commands(self, ctx: object) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: object, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, summaries in MENU.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in summaries.items()])


class _Command(TyperCommand):
    """Help with options under their headings, and arguments as they are declared: Typer adds brackets and types."""

    def collect_usage_pieces(self, ctx: object) -> list[str]:
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if _is_argument(each))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.get_params(ctx):
            if record := each.get_help_record(ctx):
                if _is_argument(each):
                    sections["Arguments"].append((str(each.metavar), record[1]))
                else:
                    sections.setdefault(getattr(each, "rich_help_panel", None) or "Options", []).append(
                        record
                    )
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


class _Commands(UserDict[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return _built(name)


@functools.cache
def _built(name: str) -> Any:
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(cls=_Command)(guarded(getattr(importlib.import_module(f"labauto.cli.{name}"), name)))
    return typer.main.get_command(alone)
