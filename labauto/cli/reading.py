"""The options that say how to read and shape a trace, declared once for every command that takes one."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

if TYPE_CHECKING:
    from labauto.traces import Trace
    from labauto.traces.options import ReadOptions

reading_option = partial(Option, rich_help_panel="Reading a file")
_shaping_option = partial(Option, rich_help_panel="Shaping a trace")


@dataclass(frozen=True)
class Written:
    """How any table is written, whatever it holds."""

    time_column: Annotated[
        str | None, reading_option(metavar="NAME", help="The column of times, by title or number from 1.")
    ] = None
    time_unit: Annotated[
        str | None, reading_option(metavar="UNIT", help="The unit of times: ns, us, ms, s, min, h or d.")
    ] = None
    period_s: Annotated[
        float | None,
        reading_option("--period", metavar="SECONDS", help="The time between samples, in place of times."),
    ] = None
    day_first: Annotated[
        bool | None, reading_option("--day-first/--month-first", help="How to read a date like 01/02/2025.")
    ] = None
    decimal: Annotated[str | None, reading_option(metavar="point|comma", help="The decimal mark.")] = None
    sheet: Annotated[str | None, reading_option(metavar="NAME", help="The sheet of a workbook.")] = None


@dataclass(frozen=True)
class Reading(Written):
    power_columns: Annotated[
        list[str] | None,
        reading_option("--power-column", metavar="NAME", help="A column of power. Repeat it to sum several."),
    ] = None
    device_column: Annotated[
        str | None, reading_option(metavar="NAME", help="The column that names each row's device, or none.")
    ] = None
    metrics: Annotated[
        list[str] | None,
        reading_option(
            "--metric", metavar="NAME", help="The metric whose rows hold power. Repeat it to sum several."
        ),
    ] = None
    unit: Annotated[str | None, reading_option(metavar="uW|mW|W|kW|MW", help="The unit of power.")] = None
    devices: Annotated[
        int | None,
        reading_option(metavar="N", help="How many devices take turns in rows that do not name them."),
    ] = None
    pick: Annotated[
        list[str] | None, reading_option(metavar="DEVICE", help="Sum only this device. Repeatable.")
    ] = None
    negate: Annotated[bool, reading_option("--negate", help="The meter counts consumption as negative.")] = (
        False
    )
    zero_is_missing: Annotated[
        bool, reading_option("--zero-is-missing", help="A reading of 0 W is a failed poll.")
    ] = False

    def read(self, path: Path) -> "Trace":
        from labauto import traces

        return traces.read(path, **self.given())

    def given(self) -> "ReadOptions":
        """The keywords for `traces.read` that the user set."""
        changed = {name: value for name, value in asdict(self).items() if value != getattr(Reading, name)}
        return cast("ReadOptions", changed)


@dataclass(frozen=True)
class Shaping:
    start: Annotated[float, _shaping_option(metavar="SECONDS", help="Skip this much of the trace.")] = 0.0
    duration: Annotated[float | None, _shaping_option(metavar="SECONDS", help="Keep only this much.")] = None
    max_gap: Annotated[
        float | None, _shaping_option(metavar="SECONDS", help="Shorten longer gaps between samples to this.")
    ] = None
    resample: Annotated[float | None, _shaping_option(metavar="HZ", help="Average to this even rate.")] = None
    loop: Annotated[
        float | None, _shaping_option(metavar="SECONDS", help="Repeat the trace for at least this long.")
    ] = None

    def apply(self, trace: "Trace") -> "Trace":
        """Scale first, so that a part plays at the level it has in the whole trace."""
        from labauto import traces

        trace = traces.crop(trace, self.start, self.duration)
        if self.max_gap is not None:
            trace = traces.shorten_gaps(trace, self.max_gap)
        if self.resample is not None:
            trace = traces.resample(trace, self.resample)
        return trace if self.loop is None else traces.loop(trace, self.loop)
