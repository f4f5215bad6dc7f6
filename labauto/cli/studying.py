"""What the commands that study a design share: their source, and their output."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar

from typer import Option

from labauto.cli.output import print_json
from labauto.cli.reading import Reading, Shaping
from labauto.errors import InputError
from labauto.text import one_line

if TYPE_CHECKING:
    from rich.console import Console

    from labauto.records.stored_run import StoredRun
    from labauto.traces import Trace


@dataclass(frozen=True, kw_only=True)
class RunOrTrace:
    """The options of a command that takes a rack as a run measured it, or models one from a trace."""

    bench: Annotated[Path | None, Option(metavar="FILE", help="The design that buffers a trace.")] = None
    scale: Annotated[
        str | None,
        Option(metavar="HOW", help="Fit a trace to a rack: peak (default), span, none or a factor."),
    ] = None
    recording: Annotated[
        str | None, Option(metavar="NAME", help="Which recording, for a run that holds several.")
    ] = None
    shaping: Shaping
    reading: Reading

    def open(self, source: Path, rated_w: float) -> "StoredRun | Trace":
        """A trace comes scaled, and is yet to be shaped."""
        from labauto import traces
        from labauto.records.stored_run import open_ended_run

        if source.is_dir():
            if self.bench or self.scale is not None:
                raise InputError(
                    f"{source}: a run stays as measured. To try a design or a scale, give a trace."
                )
            if self.reading.given() or self.shaping != Shaping():
                raise InputError(
                    f"{source}: a run is not read or shaped as a trace is. Leave those options out."
                )
            return open_ended_run(source)
        if self.recording is not None:
            raise InputError(f"{source}: a trace has no recordings. Leave out --recording.")
        return traces.scale(self.reading.read(source), self.scale or "peak", rated_w)


class _Study(Protocol):
    def to_json(self) -> dict[str, Any]: ...


_Found = TypeVar("_Found", bound=_Study)


def show_study(
    found: _Found, page: Path, print_found: Callable[["Console", _Found], None], *, as_json: bool
) -> None:
    from rich.console import Console

    from labauto.report.terminal import say

    if as_json:
        print_json({**found.to_json(), "report": str(page)})
    else:
        print_found(console := Console(), found)
        say(console, f"Report: {one_line(page)}")
