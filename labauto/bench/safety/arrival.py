"""Connects a run to its bench, which someone may have left on."""

import contextlib
from typing import cast

from labauto import text
from labauto.bench.safety import notices
from labauto.bench.safety.specs import bench_specs
from labauto.bench.setup.connections import DISCHARGE, OUTPUTS, keys_of
from labauto.bench.setup.instruments import Bench
from labauto_drivers import CommandError, Instrument, InstrumentError, PowerInstrument
from labauto_drivers.roles import Switch

_ATTEMPTS = 2
"""The first reading may only bring up what an earlier program left in the error queue."""


def take_over(bench: Bench) -> None:
    """Each output is looked at as soon as it answers, so also if another instrument does not."""

    def tell(line: str) -> None:
        text.tell(text.one_line(line))
        bench.notices.append(line)

    relays, off = bench.config.switches.relays, set[str]()

    def make_safe(name: str, board: Switch) -> None:
        relay = relays[name]
        try:
            if board.read_line(relay.line) != relay.safe_on:
                board.set_line(relay.line, relay.safe_on)
                found, done = ("closed", "opened") if relay.safe == "open" else ("open", "closed")
                tell(f"The {name} was found {found}, and was {done} first.")
        except InstrumentError as error:
            raise CommandError(
                f"DANGER: the {name} MAY NOT BE IN ITS SAFE STATE. Isolate the bench by hand. Cause: {error}"
            ) from error
        off.add(name)

    def look_at(role: str, instrument: Instrument) -> None:
        for name, relay in relays.items():
            wired = (
                relay.instrument == role and isinstance(instrument, Switch) and relay.line in instrument.lines
            )
            if wired and (name != DISCHARGE or "supply" in off):
                make_safe(name, cast(Switch, instrument))
        if not (role in OUTPUTS and isinstance(instrument, PowerInstrument)):
            return
        found = _state(instrument)
        if found is None:
            off.add(role)
            return
        try:
            instrument.switch_off()
        except InstrumentError as error:
            raise CommandError(
                f"DANGER: the {role} {found}, and MAY STILL BE ON. Switch it off by hand. Cause: {error}"
            ) from error
        off.add(role)
        tell(f"The {role} {found}, and was switched off first.")

    if bench.lives_in_this_process:  # it is brand new
        bench.connect_all()
        return
    keys = keys_of(bench_specs(bench.config))
    for line in notices.for_bench(keys.values()):
        tell(line)
    bench.connect_all(look_at)
    notices.settle(set(keys.values()) - {keys[name] for name in relays.keys() - off})


def _state(instrument: PowerInstrument) -> str | None:
    """None if it is off."""
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(InstrumentError):
            now = instrument.read()
            return f"was found on, at {now.voltage_v:.0f} V and {now.power_w:.0f} W" if now.on else None
    return "would not say whether it is on"
