"""Sends each instrument what a run will send it, except "on", so that a mismatch shows with the power off."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from labauto.bench.actions.acquisition import Acquisition, Trigger
from labauto.bench.safety import power
from labauto.bench.setup.instruments import Bench
from labauto.design import Design
from labauto_drivers import Instrument, InstrumentError, Load, PowerInstrument, Supply, Switch

METER_READING = "a reading"
_SMALL_SHARE = 0.01
_SHOT_S, _SHOT_HZ = 0.1, 1e4
_SHOT_TIMEOUT_S = 5.0
Step = tuple[str, Callable[[], object]]


class Outcome(NamedTuple):
    tried: dict[str, Any]
    """What came back, by what was tried."""
    failed: dict[str, str]
    """The instrument's complaint, by what was tried."""


def try_commands(bench: Bench, role: str) -> Outcome:
    """Call it only while both outputs are off."""
    outcome, instrument = Outcome({}, {}), bench.instruments[role]
    for what, send in _steps(bench, role, instrument):
        try:
            reply = send()
            if isinstance(instrument, PowerInstrument):
                instrument.read()  # a write has no reply, so a refusal shows only now
        except InstrumentError as error:
            if str(error) not in outcome.failed.values():
                outcome.failed[what] = str(error)
        else:
            outcome.tried[what] = reply
    return outcome


def _steps(bench: Bench, role: str, instrument: Instrument) -> Iterator[Step]:
    if isinstance(instrument, PowerInstrument):
        yield "off", instrument.switch_off
        yield "set-up and trips", partial(power.protect, bench, role)
        yield "setpoints", partial(_set_and_zero, bench, instrument)
        yield "watchdog", partial(_arm_and_restore, instrument, bench.config.safety.watchdog_s)
    elif role == "scope" and bench.scope and bench.config.scope:
        acquisition = Acquisition(bench, bench.scope, bench.config.scope)
        yield "a triggered set-up", partial(_arm_on_an_edge, acquisition, bench.config.design)
        yield "a short record", partial(_take_a_shot, acquisition)
    elif role == "buffer" and bench.buffer:
        yield "a trickle command of zero", partial(bench.buffer.set_trickle, 0.0)
    if role in bench.meters:
        yield "set-up", bench.meters[role].prepare
        yield METER_READING, bench.meters[role].measure
    for name, relay in bench.config.switches.relays.items():
        if relay.instrument == role and isinstance(instrument, Switch):
            yield f"reading the {name}", partial(instrument.read_line, relay.line)


def _set_and_zero(bench: Bench, instrument: PowerInstrument) -> None:
    design = bench.config.design
    if instrument.read().on:
        raise InstrumentError("it is on, although it was switched off")
    if isinstance(instrument, Load):
        try:
            instrument.set_power_and_read(_SMALL_SHARE * design.rated_w)
        finally:
            instrument.set_power(0.0)
    elif isinstance(instrument, Supply):
        try:
            instrument.set_voltage(_SMALL_SHARE * design.bus_v)
        finally:
            instrument.set_voltage(0.0)


def _arm_and_restore(instrument: PowerInstrument, timeout_s: int) -> None:
    if (before := instrument.arm_watchdog(timeout_s)) is not None:
        instrument.restore_watchdog(before)


def _arm_on_an_edge(acquisition: Acquisition, design: Design) -> None:
    """On a current, as a capture does, if the scope has a channel for one."""
    columns = [each for each in acquisition.probes if each.endswith("_a")] or list(acquisition.probes)
    if not columns:
        raise InstrumentError("no probe is on a channel that it has. Correct their channels in [scope]")
    level = design.rated_a / 2 if columns[-1].endswith("_a") else design.bus_v
    try:
        acquisition.arm(_SHOT_S, _SHOT_HZ, Trigger(columns[-1], level, rising=True))
    finally:
        acquisition.stop()


def _take_a_shot(acquisition: Acquisition) -> None:
    timebase = acquisition.arm(_SHOT_S, _SHOT_HZ)
    trigger_s = acquisition.start()
    acquisition.wait_for({"done"}, _SHOT_TIMEOUT_S + timebase.duration_s)
    acquisition.fetch(trigger_s)
