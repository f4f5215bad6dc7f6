from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.reading import Reading, Shaping
from labauto.cli.studying import show_study
from labauto.errors import InputError


@with_option_groups
def sweep(
    files: Annotated[
        list[Path], Argument(metavar="TRACE...", help="Power logs. A unit must pass on each of them.")
    ],
    *,
    cases: Annotated[int, Option(metavar="N", help="Units to draw, for each grid point and trace.")] = 1000,
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="PART=PERCENT", help="R5, C5, R4, C4, L_F, C_F, L_D, R_D, capacity or all. Repeatable."
        ),
    ] = None,
    grid: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,C", help="Design values to try, such as omega_l=0.08,0.1. Repeatable."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seed of the draws.")] = 0,
    scale: options.Scale = "peak",
    bench: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The nominal design, its limits, and the instruments that would judge it."
        ),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes. By default, one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: options.Out = options.RESULTS,
    resume: Annotated[
        Path | None, Option(metavar="FOLDER", help="Finish this sweep. Repeat its traces and options.")
    ] = None,
    as_json: options.Json = False,
    shaping: Shaping,
    reading: Reading,
) -> None:
    """Model part tolerances: yield, worst corner, and which part matters most."""
    from rich.console import Console
    from rich.progress import Progress

    from labauto import traces
    from labauto.bench.setup.bench_file import read_design
    from labauto.report.terminal import say
    from labauto.studies.sweep import study
    from labauto.studies.sweep.report import print_sweep
    from labauto.studies.sweep.result import REPORT_FILE

    design, _ = read_design(bench)
    percents = options.numbers("--tolerance", [text.removesuffix("%") for text in tolerance or ()])
    errors = Console(stderr=True)
    bar = Progress(console=errors, transient=True, disable=as_json or not errors.is_terminal)

    def show(folder: Path, done: int, total: int) -> None:
        if not bar.task_ids:
            say(errors, f"{total - done} cases to do. If this is interrupted, add --resume {folder}", "dim")
            bar.add_task("Sweeping")
        bar.update(bar.task_ids[0], completed=done, total=total)

    with bar:
        found = study.sweep(
            *(shaping.apply(traces.scale(reading.read(file), scale, design.rated_w)) for file in files),
            cases=cases,
            tolerances=percents,
            grid=_grid(grid),
            seed=seed,
            scale="none",
            bench=bench,
            workers=workers,
            scheduler=scheduler,
            out=out,
            resume=resume,
            progress=show,
        )
    show_study(found, found.folder / REPORT_FILE, print_sweep, as_json=as_json)


def _grid(texts: list[str] | None) -> dict[str, list[float]]:
    grid: dict[str, list[float]] = {}
    for text in texts or ():
        ((name, values),) = options.pairs("--grid", [text]).items()
        try:
            grid.setdefault(name, []).extend(map(float, values.split(",")))
        except ValueError:
            raise InputError(f"--grid {text}: not a list of numbers. Write it like {name}=0.5,1,2.") from None
    return grid
