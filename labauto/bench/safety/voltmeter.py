"""Reads the filter's voltage from outside a run, where the supply cannot see it. Light to import."""

import math
import threading
from collections.abc import Mapping
from typing import Any, cast

from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.setup.connections import NewConnection
from labauto_drivers import Meter

_TIMEOUT_S, _DEADLINE_S = 1.5, 4.0


def with_filter_voltage(shutdown: Shutdown, voltmeter: Mapping[str, Any] | None) -> Shutdown:
    """``voltmeter`` holds the meter's ``table`` as plain data, and the ``channel``. Never raises."""
    if not voltmeter or shutdown.not_confirmed:
        return shutdown
    outcome: list[float | str] = []

    def look() -> None:
        try:
            outcome.append(_read(voltmeter["table"], voltmeter["channel"]))
        except Exception as error:
            outcome.append(str(error).partition("\n")[0] or repr(error))

    thread = threading.Thread(target=look, name="voltmeter", daemon=True)
    thread.start()
    thread.join(_DEADLINE_S)
    seen = outcome[0] if outcome else "no answer in time"
    if isinstance(seen, str):
        note = f"The filter MAY STILL BE CHARGED: switches.voltmeter gave no reading ({seen})."
        return shutdown._replace(notes=[*shutdown.notes, note])
    note = f"switches.voltmeter read {seen:.0f} V across the filter. Measure before touching."
    return Shutdown({}, max(seen, shutdown.remaining_v or 0.0), [*shutdown.notes, note])


def _read(document: Mapping[str, Any], channel: str) -> float:
    from labauto.bench.safety.specs import spec_of
    from labauto.bench.setup.bench_file import driver_options
    from labauto.bench.setup.config import FurtherTable

    table = FurtherTable.model_validate(document)
    reach = NewConnection({**spec_of(table), "options": driver_options(table)}, _TIMEOUT_S)
    try:
        meter = cast(Meter, reach())
        meter.prepare()
        reading = meter.measure()[channel]
    finally:
        reach.close()
    if reading.problem or not math.isfinite(reading.value):
        raise ValueError(reading.problem or "not a number")
    return abs(reading.value)
