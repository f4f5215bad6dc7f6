"""One run on a bench, from power-up to report."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Self, TypeVar, overload

from pydantic import ValidationError

from labauto.analysis.judging.result import Result
from labauto.analysis.judging.verdict import Check
from labauto.analysis.numerics.estimate import Estimate
from labauto.bench.actions.acquisition import Trigger, probes_in_use
from labauto.bench.actions.capture import capture
from labauto.bench.actions.replay import replay
from labauto.bench.lanes.metering import read_channel
from labauto.bench.safety.arrival import take_over
from labauto.bench.session import Session
from labauto.bench.setup.config import ROLES, Sampling
from labauto.bench.setup.trace_fitting import fit_to_bench
from labauto.design import Design, Limits
from labauto.design.unit import MeasuredUnit
from labauto.errors import InputError, choices
from labauto.plans import asking
from labauto.plans.findings import Findings, unused
from labauto.plans.opening import BenchChoice
from labauto.records.questions import Question
from labauto.records.recording import Recording
from labauto.records.status import Status, Step
from labauto.report import painter
from labauto.settings import explain
from labauto.text import one_line, require_identifier
from labauto.traces import Trace, constant
from labauto.traces.arguments import require_not_negative
from labauto_drivers import Bms, Load, Scope, Supply

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Role = TypeVar("Role")
_NO_SERIALS = ("", "not given", "simulated")
"""The last two are what an acceptance run without --serial passes."""


class Run:
    """Use it in a ``with`` block. Leaving the block switches the bench off, judges and writes the report.

    Without ``bench`` it runs on the simulated bench, and so it does with ``dry_run``, which keeps the bench
    file's design and limits. Instruments that are not simulated are energised only if ``yes`` is true, or is
    a function that answers the question it is given with true. Power comes on at the first call that needs it.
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
        dry_run: bool = False,
        seed: int | None = None,
        faults: Sequence[str] = (),
        realtime: bool = False,
        emulate: Mapping[str, str] | None = None,
        wire_log: bool = False,
        parameters: Mapping[str, object] | None = None,
        on_status: Callable[[Status], None] | None = None,
    ) -> None:
        self._choice = BenchChoice(
            bench, dry_run=dry_run, seed=seed, faults=faults, realtime=realtime, emulate=emulate
        )
        self._wire_log = wire_log
        self._title, self._out, self._on_status = title, Path(out).absolute(), on_status
        self._consent = yes if callable(yes) else lambda question: bool(yes)
        self._parameters = {name: str(value) for name, value in (parameters or {}).items()}
        for name in ("serial", "operator"):
            require_identifier(self._parameters.get(name, ""), f"The parameter {name}")
        self._open_session: Session | None = None
        self._stopped_by: str | None = None
        self._question_ids = itertools.count(1)
        self._step: Step | None = None
        """Set by a suite, before the block is entered."""
        if self._choice.is_virtual:
            painter.start()
        else:
            painter.load_here()  # now, so that no import competes with a setpoint

    def __enter__(self) -> Self:
        stop_requests, self._pid = self._choice.listen_for_stops(), os.getpid()
        bench = self._choice.open(wire_log=self._wire_log)
        try:
            take_over(bench)
            session = Session(bench, self._title, self._out, self._consent, stop_requests, self._on_status)
        except BaseException:
            bench.close()
            raise
        session.writer.manifest.settings["parameters"] = self._parameters
        session.status_feed.step = self._step
        self._open_session, self._findings = session, Findings(session.writer)
        session.interrupts.install()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        session = self._session
        session.interrupts.shutting_down = True
        if os.getpid() != self._pid:  # a forked child on its way out
            return
        try:
            try:
                session.finish(error)
            finally:
                self._open_session = None
                session.bench.close()
            if isinstance(error, InputError) and not session.energised:
                session.status_feed.close()
                session.writer.discard()
                return
            session.status_feed.leave_bench("writing the report")
            self.result = self._findings.conclude()
        finally:
            session.status_feed.close()
            session.interrupts.restore()
            self._stopped_by = session.stopped_by
        if error is None:  # also a stop that came during the report must end the script
            session.clock.raise_failure()

    @property
    def _session(self) -> Session:
        if self._open_session is None:
            raise InputError(
                "A run works only inside its `with` block, which is what switches the bench off."
            )
        return self._open_session

    # What the bench is

    @property
    def design(self) -> Design:
        return self._session.bench.config.design

    @property
    def limits(self) -> Limits:
        return self._session.bench.config.limits

    @property
    def max_trickle_w(self) -> float:
        """The most that the SoC controller may command."""
        return self._session.bench.config.max_trickle_w

    def has(self, role: str) -> bool:
        if role not in ROLES:
            raise InputError(f"There is no role {role!r}. {choices(role, ROLES)}")
        return role in self._session.bench.instruments

    def has_probes(self, *columns: str) -> bool:
        """Whether there is a scope, and it records these columns. One with two channels records only two."""
        scope, table = self._session.bench.scope, self._session.bench.config.scope
        return bool(scope and table and probes_in_use(scope, table).keys() >= set(columns))

    def needs(self, *roles: str) -> None:
        """Refuse a bench without these roles. Call it first, so that nothing has been energised."""
        if missing := [f"[{role}]" for role in roles if not self.has(role)]:
            raise InputError(
                f"{self._session.bench.origin}: {self._title} needs {' and '.join(missing)}. Add it."
            )

    @property
    def load(self) -> Load:
        """The driver, on a bench that is powered up."""
        self._session.power_up()
        return self._session.bench.load

    @property
    def supply(self) -> Supply:
        """The driver, on a bench that is powered up."""
        self._session.power_up()
        return self._session.bench.supply

    @property
    def scope(self) -> Scope:
        return self._present("scope", self._session.bench.scope)

    @property
    def bms(self) -> Bms:
        return self._present("bms", self._session.bench.bms)

    def _present(self, role: str, instrument: Role | None) -> Role:
        self.needs(role)
        assert instrument is not None
        return instrument

    # What the bench does

    def replay(
        self, trace: Trace, name: str = "replay", *, scope: bool = True, figures: bool = True
    ) -> Recording:
        """Settle at the trace's first value, and play it. Any other ``name`` prefixes the recording's checks."""
        session = self._session
        self.validate(trace)
        session.disk.require_space(trace.duration_s, len(trace.time_s) * trace.repeats, session.sampling)
        recording = replay(session, trace, self._unused(name), scope=scope, figures=figures)
        return self._findings.add_recording(recording)

    def capture(
        self,
        cause: Callable[[], object],
        name: str = "capture",
        *,
        on: str = "rack_current_a",
        level: float,
        rising: bool = True,
        duration_s: float = 0.02,
        rate_hz: float = 1e6,
    ) -> Recording:
        """Arm the scope on an edge, call ``cause``, and record. A tenth of the record precedes the trigger."""
        recording = capture(
            self._session, self._unused(name), cause, Trigger(on, level, rising), duration_s, rate_hz
        )
        return self._findings.add_recording(recording)

    def _unused(self, name: str) -> str:
        return unused(name, [recording.name for recording in self._findings.recordings])

    def validate(self, *traces: Trace) -> None:
        """Refuse now, before anything is energised, what ``replay`` would refuse later."""
        for trace in traces:
            fit_to_bench(trace, self._session.bench, self._session.trickle_room_w)

    def set_power(self, power_w: float) -> None:
        """Step the load now."""
        self.validate(constant(power_w, 1))
        self._session.set_power(power_w)

    def settle_at(self, power_w: float) -> None:
        """Step the load, and wait until the grid side has followed."""
        self.validate(constant(power_w, 1))
        self._session.settle_at(power_w)

    def wait(self, seconds: float) -> None:
        """Use this and not ``time.sleep``, which virtual time does not see."""
        require_not_negative("wait", seconds=seconds)
        self._session.clock.wait(seconds)

    def read(self, channel: str) -> Estimate:
        """Wait for the next reading of a further meter's channel. NaN if it has none. Energises nothing."""
        session = self._session
        return Estimate(
            *read_channel(session.bench, session.polling.meters if session.polling else None, channel)
        )

    def set_sampling(self, **rates_hz: float) -> None:
        """Change rates of the bench file's ``sampling`` table from here on."""
        try:
            self._session.sampling = Sampling.model_validate({**dict(self._session.sampling), **rates_hz})
        except ValidationError as error:
            raise InputError(f"set_sampling: {' '.join(explain(error, Sampling))}") from None

    def hold_soc(
        self, setpoint_percent: float | None = None, *, shift_points: float = 0
    ) -> AbstractContextManager[None]:
        """Run the SoC controller in a ``with`` block. Without a setpoint it holds the present SoC, shifted."""
        from labauto.bench.actions.trickle import holding_soc  # SciPy's solvers are slow to import

        return holding_soc(self._session, setpoint_percent, shift_points)

    # What the operator is asked

    def confirm(self, text: str, *, default: bool = False, timeout_s: float = 300.0) -> None:
        """Wait for a yes. A no stops the run, and so does no answer unless ``default`` is true."""
        question = Question(next(self._question_ids), one_line(text), "confirm", default=default or None)
        asking.put(self._session, question, timeout_s)

    @overload
    def ask(
        self,
        text: str,
        *,
        unit: str,
        at_least: float | None = None,
        at_most: float | None = None,
        default: float | None = None,
        timeout_s: float = 300.0,
    ) -> float: ...

    @overload
    def ask(
        self, text: str, *, serial: bool = False, default: str | None = None, timeout_s: float = 300.0
    ) -> str: ...

    def ask(
        self,
        text: str,
        *,
        unit: str | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
        serial: bool = False,
        default: float | str | None = None,
        timeout_s: float = 300.0,
    ) -> float | str:
        """Wait for a number if there is a ``unit``, or else a text. No answer and no ``default`` stops the run.

        With ``serial`` the answer becomes the run's serial. A run that has one returns it without asking.
        """
        session, text = self._session, one_line(text)
        if serial and unit is not None:
            raise InputError(f'The question "{text}": a serial is text. Drop unit or serial.')
        if serial and self._parameters.get("serial", "") not in _NO_SERIALS:
            return self._parameters["serial"]
        question = Question(
            next(self._question_ids),
            text,
            "text" if unit is None else "number",
            one_line(unit or ""),
            None if at_least is None else float(at_least),
            None if at_most is None else float(at_most),
            default,
        )
        answer = asking.put(session, question, timeout_s)
        if serial:
            self._parameters["serial"] = str(answer)
            session.writer.save_manifest()
        return answer

    # What the run reports

    def check(self, *checks: Check | Iterable[Check]) -> None:
        """Count these checks towards the run's verdict."""
        writer = self._session.writer
        for given in checks:
            for check in given if isinstance(given, Iterable) else [given]:
                self._findings.add_check(check)
        writer.save_manifest()

    @property
    def checks(self) -> list[Check]:
        """Those counted so far."""
        return list(self._findings.checks)

    def note(self, name: str, value: float | Estimate, unit: str = "") -> None:
        """Report a value without judging it."""
        writer = self._session.writer
        self._findings.add_measurement(name, value, unit)
        writer.save_manifest()

    def keep_unit(self, unit: MeasuredUnit) -> None:
        """Store what was learned of the unit with the run, for ``labauto predict``."""
        writer = self._session.writer
        writer.manifest.settings["unit"] = unit.model_dump()
        writer.save_manifest()

    def figure(self, caption: str, rows: int = 1) -> list[Axes]:
        """Axes to draw on, one for each row. The figure goes into the report, with a legend for its labels."""
        return self._findings.add_figure(caption, rows)
