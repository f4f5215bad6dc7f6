"""Powers the bench up, and down."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from labauto.bench.instruments import Bench
from labauto.errors import AbortError
from labauto_drivers import InstrumentError, PowerInstrument, Protection

_RAMP_STEP_S = 0.1
_INRUSH_SHARE = 0.06
_SETTLED_SHARE = 0.005
_LOAD_HEAD_START_S = 0.7
_OFF_DEADLINE_S = 6.0
_OFF_ATTEMPTS = 4


def set_protections(bench: Bench) -> None:
    config = bench.config
    for instrument in (bench.load, bench.supply):
        ratings = instrument.ratings
        instrument.prepare(
            Protection(
                min(config.max_bus_v, ratings.voltage_v),
                min(config.max_current_a, ratings.current_a),
                min(config.max_current_a * config.design.bus_v, ratings.power_w),
            )
        )
    # Just under the trip, so that a brief overload is limited and not tripped.
    bench.supply.set_current_limit(0.95 * min(config.max_current_a, bench.supply.ratings.current_a))


def ramp_up_s(bench: Bench) -> float:
    design = bench.config.design
    charge_c = design.filter_c_f * design.bus_v
    return bench.config.safety.ramp_up_s or max(charge_c / (_INRUSH_SHARE * design.rated_a), 1.0)


def ramp_supply(bench: Bench) -> None:
    """The filter's capacitor would draw hundreds of amperes from a step."""
    bus_v, steps, start = bench.config.design.bus_v, round(ramp_up_s(bench) / _RAMP_STEP_S), bench.clock.now()
    for step in range(1, steps + 1):
        bench.supply.set_voltage(bus_v * step / steps)
        # After a stall, go on from here: catching up would be a step.
        start = max(start + _RAMP_STEP_S, bench.clock.now() + _RAMP_STEP_S / 2)
        bench.clock.wait_until(start)
    bench.clock.wait(1.0)
    for role, instrument in (("supply", bench.supply), ("load", bench.load)):
        if abs((measured_v := _voltage(instrument)) - bus_v) > 0.1 * bus_v:
            raise AbortError(
                f"the {role} sees {measured_v:.0f} V after the ramp to {bus_v:.0f} V. Check the wiring and the unit."
            )


def _voltage(instrument: PowerInstrument) -> float:
    for _ in range(2):
        try:
            return instrument.read().voltage_v
        except InstrumentError:
            continue
    return instrument.read().voltage_v


def settle_s(bench: Bench, step_w: float) -> float:
    """How long the buffer takes to absorb a step that is not part of the test."""
    design, chosen_s = bench.config.design, bench.config.safety.settle_s
    if chosen_s is not None:
        return chosen_s
    return math.log(max(abs(step_w) / (_SETTLED_SHARE * design.rated_w), 1)) / design.omega_l


class Shutdown(NamedTuple):
    not_confirmed: dict[str, str]
    """What went wrong, by role."""
    remaining_v: float | None


def switch_off(outputs: Mapping[str, Callable[[], PowerInstrument]]) -> Shutdown:
    """Switch each off in order, read back. One that hangs or fails delays the next briefly and stops nothing."""
    not_confirmed = dict.fromkeys(outputs, "no answer in time")
    volts: dict[str, float] = {}

    def one(role: str) -> None:
        for _ in range(_OFF_ATTEMPTS):
            try:
                instrument = outputs[role]()
                instrument.switch_off()
                not_confirmed.pop(role, None)
                volts[role] = instrument.read().voltage_v
                return
            except Exception as error:
                if role in not_confirmed:
                    not_confirmed[role] = str(error)

    deadline = time.monotonic() + _OFF_DEADLINE_S
    threads = [threading.Thread(target=one, args=(role,), daemon=True) for role in outputs]
    for thread in threads:
        thread.start()
        thread.join(_LOAD_HEAD_START_S)
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return Shutdown(dict(not_confirmed), max(volts.copy().values(), default=None))
