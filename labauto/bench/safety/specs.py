"""What must be made safe on a bench, as plain data."""

from typing import Any

from labauto.bench.setup.config import BenchFile, InstrumentTable
from labauto.bench.setup.instruments import specs_of


def bench_specs(config: BenchFile) -> dict[str, dict[str, Any]]:
    """The outputs and the buffer by role, and the relays by name."""
    return specs_of(config.tables) | config.switches.specs(lambda name: spec_of(config.tables[name]))


def voltmeter_of(config: BenchFile) -> dict[str, Any] | None:
    if not config.switches.voltmeter:
        return None
    name, _, channel = config.switches.voltmeter.partition(".")
    return {"table": config.instruments[name].model_dump(mode="json", exclude_unset=True), "channel": channel}


def spec_of(table: InstrumentTable) -> dict[str, Any]:
    return specs_of({"buffer": table})["buffer"]  # a spec is the same for every role
