"""What must be made safe on a bench, as plain data."""

from typing import Any

from labauto.bench.setup.bench_file import driver_options
from labauto.bench.setup.config import BenchFile, InstrumentTable
from labauto.bench.setup.connections import OUTPUTS
from labauto_drivers.connection import LINK_SETTINGS


def bench_specs(config: BenchFile) -> dict[str, dict[str, Any]]:
    """The outputs and the buffer by role, and the relays by name."""
    tables = config.tables
    specs = {role: spec_of(tables[role]) for role in (*OUTPUTS, "buffer") if role in tables}
    return specs | config.switches.specs(lambda name: spec_of(tables[name]))


def voltmeter_of(config: BenchFile) -> dict[str, Any] | None:
    if not config.switches.voltmeter:
        return None
    name, _, channel = config.switches.voltmeter.partition(".")
    return {"table": config.instruments[name].model_dump(mode="json", exclude_unset=True), "channel": channel}


def spec_of(table: InstrumentTable) -> dict[str, Any]:
    """All that another process needs to reach the instrument."""
    return {
        **table.model_dump(include={"driver", "address", "timeout_s", "visa_library", *LINK_SETTINGS}),
        "options": {key: value for key, value in driver_options(table).items() if key in table.options},
    }
