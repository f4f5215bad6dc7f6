"""Connects a run to its bench, which someone may have left on."""

import contextlib

from labauto.bench.safety import notices
from labauto.bench.safety.shutdown import say
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto_drivers import CommandError, Instrument, InstrumentError, PowerInstrument

_ATTEMPTS = 2
"""The first reading may only bring up what an earlier program left in the error queue."""


def take_over(bench: Bench) -> None:
    """Each output is looked at as soon as it answers, so also if another instrument does not."""

    def tell(line: str) -> None:
        say(line)
        bench.notices.append(line)

    def look_at(role: str, instrument: Instrument) -> None:
        if not (role in OUTPUTS and isinstance(instrument, PowerInstrument)):
            return
        found = _state(instrument)
        if found is None:
            return
        try:
            instrument.switch_off()
        except InstrumentError as error:
            raise CommandError(
                f"DANGER: the {role} {found}, and MAY STILL BE ON. Switch it off by hand. Cause: {error}"
            ) from error
        tell(f"The {role} {found}, and was switched off first.")

    if bench.lives_in_this_process:  # it is brand new
        bench.connect_all()
        return
    for line in notices.for_bench(bench.output_keys):
        tell(line)
    bench.connect_all(look_at)
    notices.settle(bench.output_keys)


def _state(instrument: PowerInstrument) -> str | None:
    """None if it is off."""
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(InstrumentError):
            now = instrument.read()
            return f"was found on, at {now.voltage_v:.0f} V and {now.power_w:.0f} W" if now.on else None
    return "would not say whether it is on"
