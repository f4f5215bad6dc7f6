from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import conclude
from labauto.cli.reading import Written
from labauto.errors import InputError

if TYPE_CHECKING:
    from labauto.analysis.judging.result import Result


@with_option_groups
def analyze(
    sources: Annotated[
        list[Path],
        Argument(
            metavar="RUN_OR_FILE...", help="A run folder, a logger's file, or a scope's files of one shot."
        ),
    ],
    *,
    limits: Annotated[
        list[str] | None,
        Option("--limit", metavar="CHECK=VALUE", help="Another limit, such as grid_ramp=0.05. Repeatable."),
    ] = None,
    window: Annotated[float | None, Option(metavar="SECONDS", help="Another ramp window.")] = None,
    mapping: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="QUANTITY=CHANNEL[*FACTOR]",
            help="What a file's channel holds, such as grid_current_a=CH2*10, or a fixed voltage, such as "
            "grid_voltage_v=400V. Repeatable.",
        ),
    ] = None,
    bench: Annotated[Path | None, Option(metavar="FILE", help="The design and limits for a file.")] = None,
    rated_w: Annotated[float | None, Option(metavar="WATTS", help="The unit's rating, for a file.")] = None,
    accuracy: Annotated[
        float | None,
        Option(
            metavar="PERCENT", help="The error of each channel's reading. By default 1, or 3 for a scope."
        ),
    ] = None,
    written: Written,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Where the report goes. By default inside the run, or results for a file."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Judge a logger's or a scope's file, or a stored run again. A run's own verdict stays as it is."""
    changed = options.numbers("--limit", limits) | ({} if window is None else {"ramp_window_s": window})
    for_files: dict[str, Any] = {
        "mapping": options.pairs("--map", mapping) or None,
        "bench": bench,
        "rated_w": rated_w,
        "accuracy_percent": accuracy,
        **asdict(written),
    }
    if not sources[0].is_dir():
        from labauto.plans.analyzing import analyze_file

        result = analyze_file(*sources, limits=changed, out=out or options.RESULTS, **for_files)
    elif len(sources) > 1 or any(value is not None for value in for_files.values()):
        raise InputError(
            f"{sources[0]}: a run is judged alone, by the design and channels that it stores. "
            "Give it only --limit, --window, --out and --json."
        )
    else:
        result = _judge_again(sources[0], changed, out)
    conclude(result, as_json=as_json)


def _judge_again(folder: Path, limits: dict[str, float], out: Path | None) -> "Result":
    from labauto.analysis.judging.result import judge
    from labauto.records.files import new_folder
    from labauto.records.stored_run import open_run
    from labauto.report.publish import publish

    result = judge(open_run(folder), limits)
    return replace(result, report=publish(result, new_folder(out or folder, "analysis")))
