"""Powers the bench up."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from labauto.bench.safety import plausibility
from labauto.bench.safety.interlocks import MOST_POWER_SHARE, Interlocks
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.trace_fitting import rating_problems
from labauto.errors import AbortError
from labauto_drivers import InstrumentError, LinkError, Protection

_RAMP_STEP_S = 0.1
_INRUSH_SHARE = 0.06
_SETTLED_SHARE = 0.005
_ATTEMPTS = 3
_T = TypeVar("_T")


def readiness_problems(bench: Bench) -> list[str]:
    """Why this bench must not be energised now."""
    problems = [*plausibility.refusals(bench.config), *rating_problems(bench, 0.0)]
    if bench.bms:
        try:
            reading = despite_link_errors(bench.bms.read)
            # Any fall in the rack's power charges the pack.
            Interlocks(bench.config, bench.clock.now).guard_battery(reading, will_charge=True)
        except (AbortError, InstrumentError) as error:
            problems.append(f"{error}. Clear the cause before a run.")
    return problems


def protect(bench: Bench, role: str) -> None:
    config, instrument = bench.config, bench.load if role == "load" else bench.supply
    ratings = instrument.ratings
    wanted = Protection(config.max_bus_v, config.max_current_a, config.max_current_a * config.design.bus_v)
    levels = Protection(*map(min, wanted, instrument.highest_trips))
    instrument.prepare(levels)
    # The power trip is nobody's choice. One that still lies beyond labauto's own interlock changes nothing.
    needed = wanted._replace(power_w=min(wanted.power_w, MOST_POWER_SHARE * config.design.rated_w))
    names = ("voltage", "current", "power")
    for name, unit, asked, least, level in zip(names, "VAW", wanted, needed, levels, strict=True):
        if level < least:
            bench.notices.append(
                f"The {role}'s {name} trip is set to {level:g} {unit}, the most that it accepts, not {asked:g} {unit}."
            )
    if role == "supply":  # just under the trip, so that a brief overload is limited and not tripped
        bench.supply.set_current_limit(0.95 * min(config.max_current_a, ratings.current_a))


def ramp_up_s(bench: Bench) -> float:
    design = bench.config.design
    charge_c = design.filter_c_f * design.bus_v
    return bench.config.safety.ramp_up_s or max(charge_c / (_INRUSH_SHARE * design.rated_a), 1.0)


def ramp_supply(bench: Bench) -> None:
    """The filter's capacitor would draw hundreds of amperes from a step."""
    bus_v, steps, start = bench.config.design.bus_v, round(ramp_up_s(bench) / _RAMP_STEP_S), bench.clock.now()
    for step in range(1, steps + 1):
        despite_link_errors(partial(bench.supply.set_voltage, bus_v * step / steps))
        # After a stall, go on from here: catching up would be a step.
        start = max(start + _RAMP_STEP_S, bench.clock.now() + _RAMP_STEP_S / 2)
        bench.clock.wait_until(start)
    bench.clock.wait(0.5)
    despite_link_errors(partial(bench.supply.set_voltage, bus_v))  # a write can be lost without an error
    bench.clock.wait(0.5)


def confirm_bus(bench: Bench) -> None:
    bus_v = bench.config.design.bus_v
    for role, instrument in (("supply", bench.supply), ("load", bench.load)):
        if abs((measured_v := despite_link_errors(instrument.read).voltage_v) - bus_v) > 0.1 * bus_v:
            raise AbortError(
                f"the {role} sees {measured_v:.0f} V after the ramp to {bus_v:.0f} V. Check the wiring and the unit."
            )


def despite_link_errors(exchange: Callable[[], _T]) -> _T:
    """Only for what is safe to repeat."""
    for _ in range(_ATTEMPTS - 1):
        with contextlib.suppress(LinkError):
            return exchange()
    return exchange()


def settle_s(bench: Bench, step_w: float) -> float:
    """How long the buffer takes to absorb a step that is not part of the test."""
    design, chosen_s = bench.config.design, bench.config.safety.settle_s
    if chosen_s is not None:
        return chosen_s
    time_constants = math.log(max(abs(step_w) / (_SETTLED_SHARE * design.rated_w), 1))
    # Behind a fast battery loop it is the filter's ringing that lasts, falling by e in about a period.
    return time_constants * max(1 / design.omega_l, 1 / design.resonance_hz)
