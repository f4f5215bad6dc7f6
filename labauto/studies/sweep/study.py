"""Runs a sweep from start, or from where it stopped, to its report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from os import PathLike
from pathlib import Path

from labauto import traces
from labauto.bench.setup.bench_file import read_design
from labauto.design import Design, Limits
from labauto.errors import AbortError, InputError
from labauto.studies.sweep import cluster, local, parts, store
from labauto.studies.sweep.cases import Cases
from labauto.studies.sweep.on_bench import judge_on_bench
from labauto.studies.sweep.report import publish_sweep
from labauto.studies.sweep.result import Sweep
from labauto.system import cores
from labauto.traces import Trace


def sweep(
    *sources: Trace | str | PathLike[str],
    cases: int = 1000,
    tolerances: Mapping[str, float] | None = None,
    grid: Mapping[str, Iterable[float]] | None = None,
    seed: int = 0,
    scale: str | float = "peak",
    design: Design | None = None,
    limits: Limits | None = None,
    bench: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] = "results",
    resume: str | PathLike[str] | None = None,
    progress: Callable[[Path, int, int], None] = lambda folder, done, total: None,
) -> Sweep:
    """Model ``cases`` units, with parts drawn within ``tolerances`` percent, at each ``grid`` point on each trace.

    ``bench`` is the bench file whose verdicts are predicted. It also gives ``design`` and ``limits``, unless they are.
    The table does not depend on ``workers``, ``scheduler`` or ``resume``.
    """
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError(f"--workers {workers}: give 1 or more, and only without --scheduler.")
    bench_path = None if bench is None else Path(bench)
    filed_design, filed_limits = read_design(bench_path)
    design = design or filed_design
    asked = Cases(
        _scaled_by_name(sources, scale, design.rated_w),
        design,
        limits or filed_limits,
        parts.with_defaults(tolerances or {}),
        parts.checked_grid({name: list(map(float, values)) for name, values in (grid or {}).items()}),
        cases,
        seed,
    )
    resumed = None if resume is None else store.reopen(Path(resume), asked.settings())
    with nullcontext() if scheduler is None else cluster.connected(scheduler) as client:
        folder = resumed or store.start(Path(out), asked.settings())
        with store.held(folder):
            done = store.finished(folder)
            chunks = asked.chunks(done)
            running = (
                cluster.on_cluster(chunks, client) if client else local.on_cores(chunks, workers or cores())
            )
            try:
                with closing(running):
                    progress(folder, len(done), len(asked.table))
                    for outcomes in running:
                        store.save_chunk(folder, outcomes)
                        done |= {outcome.case: outcome for outcome in outcomes}
                        progress(folder, len(done), len(asked.table))
            except AbortError as error:
                raise AbortError(f"{error} To go on, add --resume {folder}") from error
            table = asked.judged(list(done.values()))
            verdicts, on_bench = judge_on_bench(asked, table, bench_path)
            found = Sweep(asked, table.assign(bench_verdict=verdicts), folder, on_bench)
            store.save_table(folder, found.table)
            publish_sweep(found)
    return found


def _scaled_by_name(
    sources: Sequence[Trace | str | PathLike[str]], how: str | float, rated_w: float
) -> dict[str, Trace]:
    if not sources:
        raise InputError("There is nothing to sweep. Name one or more traces.")
    named: dict[str, Trace] = {}
    for source in sources:
        trace = source if isinstance(source, Trace) else traces.read(Path(source))
        name = own_name = trace.name.encode(errors="backslashreplace").decode()
        number = 1
        while name in named:
            number += 1
            name = f"{own_name} ({number})"
        named[name] = traces.scale(trace, how, rated_w)
    return named
