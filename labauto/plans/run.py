"""One run on a bench, from power-up to report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

from labauto.analysis.result import Result, judge, summarise
from labauto.analysis.verdict import Check
from labauto.bench.bench_file import read_bench_file
from labauto.bench.clock import RealClock
from labauto.bench.instruments import Bench
from labauto.bench.replay import replay
from labauto.bench.session import Session
from labauto.bench.simulated import Simulation, open_simulated
from labauto.design import Design, Limits
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.records.status import Status
from labauto.records.stored_run import StoredRun
from labauto.report.publish import publish
from labauto.traces import Trace


class Run:
    """Use it in a ``with`` block. Leaving the block switches the bench off, judges and writes the report.

    Without ``bench`` it runs on the simulated bench. Instruments that are not simulated are energised only
    if ``yes`` is true, or is a function that answers the question it is given with true.
    """

    result: Result
    """Set on leaving the block, also when an exception leaves it."""

    def __init__(
        self,
        title: str = "run",
        *,
        bench: str | PathLike[str] | None = None,
        out: str | PathLike[str] = "results",
        yes: bool | Callable[[str], bool] = False,
        seed: int | None = None,
        faults: Sequence[str] = (),
        realtime: bool = False,
        on_status: Callable[[Status], None] | None = None,
    ) -> None:
        if bench is not None and (seed is not None or faults or realtime):
            raise InputError(
                f"{bench}: --seed, --fault and --realtime are for the simulated bench. Drop them or --bench; "
                "to serve a faulty unit, give them to `labauto sim`."
            )
        self._title, self._out, self._on_status = title, Path(out), on_status
        self._consent = yes if callable(yes) else lambda question: bool(yes)
        self._bench_file = None if bench is None else Path(bench)
        self._simulation = Simulation(seed or 0, tuple(faults), realtime)
        self._checks: list[Check] = []
        self._recordings: list[Recording] = []

    def __enter__(self) -> Self:
        bench = self._open_bench()
        try:
            bench.connect_all()
            self._session = Session(bench, self._title, self._out, self._consent, self._on_status)
        except BaseException:
            bench.close()
            raise
        self._session.interrupts.install()
        return self

    def _open_bench(self) -> Bench:
        if self._bench_file is None:
            return open_simulated(self._simulation)
        return Bench(read_bench_file(self._bench_file), RealClock(), str(self._bench_file))

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        session = self._session
        try:
            try:
                session.finish(error)
            finally:
                session.bench.close()
            if isinstance(error, InputError) and not session.energised:
                session.writer.discard()
                return
            stored = StoredRun(session.writer.folder, session.writer.manifest)
            if session.writer.manifest.status == "complete":
                stored.recordings = self._recordings  # they hold the surveys that were already made
                result = summarise(stored, self._checks)
            else:
                result = judge(stored)
            self.result = replace(result, report=publish(result, stored.path))
        finally:
            session.interrupts.restore()
        if error is None and session.clock.failure:
            raise session.clock.failure

    @property
    def design(self) -> Design:
        return self._session.bench.config.design

    @property
    def limits(self) -> Limits:
        return self._session.bench.config.limits

    def replay(self, trace: Trace, *, scope: bool = True) -> Recording:
        """Power up if need be, settle at the trace's first value, and play it."""
        count = len(self._recordings)
        recording = replay(self._session, trace, f"replay{count + 1}" if count else "replay", scope=scope)
        self._recordings.append(recording)
        return recording

    def check(self, *checks: Check | Iterable[Check]) -> None:
        """Count these checks towards the run's verdict."""
        for given in checks:
            for check in [given] if isinstance(given, Check) else given:
                self._checks.append(check)
                self._session.writer.manifest.checks.append(check.to_record())
        self._session.writer.save_manifest()
