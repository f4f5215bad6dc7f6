import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json
from labauto.cli.reading import Reading, Shaping, reading_option
from labauto.errors import InputError
from labauto.system import command_line

if TYPE_CHECKING:
    from labauto.studies.predict.prediction import Stretch
    from labauto.traces import Trace

_POWER_UNITS = ("uW", "mW", "W", "kW", "MW")
_FLAGS = {"period_s": "--period", "power_columns": "--power-column", "metrics": "--metric"}


@dataclass(frozen=True)
class _Reading(Reading):
    unit: Annotated[
        str | None, reading_option("--power-unit", metavar="|".join(_POWER_UNITS), help="The unit of power.")
    ] = None


@with_option_groups
def predict(
    file: Annotated[Path, Argument(metavar="TRACE", help="A power log.")],
    *,
    units: Annotated[
        list[str], Option("--unit", metavar="RUN", help="The folder that `labauto run characterize` printed.")
    ],
    scale: options.Scale = "peak",
    shaping: Shaping,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
    reading: _Reading,
) -> None:
    """Predict what a measured unit would do with a power trace, without a bench."""
    from rich.console import Console

    from labauto import traces
    from labauto.report import trace_summary
    from labauto.studies.predict import prediction, report
    from labauto.studies.predict.source import read_unit
    from labauto.traces.reader import read_log

    # Everywhere else, and in the reader's advice, --unit is that of power.
    runs = [each for each in units if each not in _POWER_UNITS]
    reading = replace(reading, unit=next((each for each in units if each in _POWER_UNITS), reading.unit))
    if len(runs) != 1:
        raise InputError("--unit: name one run, the folder that `labauto run characterize` printed.")
    source = read_unit(Path(runs[0]))
    log = read_log(file, reading.given())
    trace_summary.print_reading(Console(stderr=as_json), log)
    scaled = traces.scale(log.trace, scale, source.manifest.design.rated_w)
    result = prediction.predict(shaping.apply(scaled), source)

    command = worth_replaying = None
    if stretch := result.stretch:
        part = _shaping_of(stretch, result.trace, scaled, shaping)
        words = [*_words(reading), *["--scale", scale] * (scale != "peak"), *_words(part)]
        command = command_line(["labauto", "replay", str(file), *words])
        worth_replaying = {**stretch._asdict(), "options": words, "command": command}
    page = report.publish_prediction(result, command, out)
    if as_json:
        more = {"worth_replaying": worth_replaying, "reading": trace_summary.reading_to_json(log)}
        print_json({**result.to_json(), "report": str(page), **more})
    else:
        report.print_prediction(Console(), result, command, page)
    raise Exit(result.exit_code)


def _shaping_of(stretch: "Stretch", played: "Trace", whole: "Trace", shaping: Shaping) -> Shaping:
    """What cuts a stretch of the played trace out of the whole one. A crop comes before all other shaping."""
    import numpy as np

    passes_s = stretch.start_s // played.period_s * played.period_s
    start_s, end_s = stretch.start_s - passes_s, stretch.end_s - passes_s
    if played.repeats > 1 and stretch.at_s - passes_s > played.period_s - 1:
        return replace(shaping, loop=math.ceil(end_s))  # only a loop holds the join of two passes
    end_s = min(end_s, played.period_s)
    if shaping.max_gap is not None:
        cropped = Shaping(shaping.start, shaping.duration).apply(whole)
        shortened = Shaping(max_gap=shaping.max_gap).apply(cropped)
        start_s, end_s = np.interp([start_s, end_s], shortened.time_s, cropped.time_s).tolist()
    start_s, duration_s = round(shaping.start + start_s, 3), math.floor(1e3 * (end_s - start_s)) / 1e3
    return replace(shaping, start=start_s, duration=duration_s, loop=None)


def _words(group: Reading | Shaping) -> list[str]:
    """The options of ``replay`` that give this group."""
    words = []
    for name, value in asdict(group).items():
        if value == getattr(type(group), name):
            continue
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, bool):
            words.append(flag if value else "--month-first")
        else:
            for each in value if isinstance(value, list) else [value]:
                words += [flag, f"{each:.12g}" if isinstance(each, float) else str(each)]
    return words
