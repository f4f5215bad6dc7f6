"""The options that say how to read and shape a trace, declared once for every command that takes one."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

if TYPE_CHECKING:
    from labauto.traces import Trace
    from labauto.traces.options import ReadOptions


@dataclass(frozen=True)
class Written:
    """How any table is written, whatever it holds."""

    time_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of times, by title or number from 1.")
    ] = None
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of times: ns, us, ms, s, min, h or d.")
    ] = None
    period_s: Annotated[
        float | None,
        Option("--period", metavar="SECONDS", help="The time between samples, in place of times."),
    ] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read a date like 01/02/2025.")
    ] = None
    decimal: Annotated[str | None, Option(metavar="point|comma", help="The decimal mark.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None


@dataclass(frozen=True)
class Reading(Written):
    power_columns: Annotated[
        list[str] | None,
        Option("--power-column", metavar="NAME", help="A column of power. Repeat it to sum several."),
    ] = None
    device_column: Annotated[
        str | None, Option(metavar="NAME", help="The column that names each row's device, or none.")
    ] = None
    metrics: Annotated[
        list[str] | None,
        Option(
            "--metric", metavar="NAME", help="The metric whose rows hold power. Repeat it to sum several."
        ),
    ] = None
    unit: Annotated[str | None, Option(metavar="uW|mW|W|kW|MW", help="The unit of power.")] = None
    devices: Annotated[
        int | None, Option(metavar="N", help="How many devices take turns in rows that do not name them.")
    ] = None
    pick: Annotated[list[str] | None, Option(metavar="DEVICE", help="Sum only this device. Repeatable.")] = (
        None
    )
    negate: Annotated[bool, Option("--negate", help="The meter counts consumption as negative.")] = False
    zero_is_missing: Annotated[
        bool, Option("--zero-is-missing", help="A reading of 0 W is a failed poll.")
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
    start: Annotated[float, Option(metavar="SECONDS", help="Skip this much of the trace.")] = 0.0
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Keep only this much.")] = None
    max_gap: Annotated[
        float | None, Option(metavar="SECONDS", help="Shorten longer gaps between samples to this.")
    ] = None
    resample: Annotated[float | None, Option(metavar="HZ", help="Average to this even rate.")] = None
    loop: Annotated[
        float | None, Option(metavar="SECONDS", help="Repeat the trace for at least this long.")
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
