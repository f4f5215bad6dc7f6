"""Switches a bench off from outside any run."""

from pathlib import Path
from typing import Any

from labauto.bench.safety.shutdown import Shutdown, shout, switch_off_afresh
from labauto.bench.setup.bench_file import read_toml
from labauto.bench.setup.config import BufferTable, InstrumentTable, MeterTable
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import specs_of


def rescue(path: Path) -> Shutdown:
    """Takes no lock, and needs no more of the bench file than each output's driver and address."""
    document, specs = read_toml(path), {}
    for role in (*OUTPUTS, "buffer"):
        if isinstance(table := document.get(role), dict):
            specs[role] = _spec(role, table)
    shutdown = switch_off_afresh(specs)
    for role in OUTPUTS:
        if role not in specs:
            specs[role] = {"driver": "no driver", "address": "no address"}
            shutdown.not_confirmed[role] = f"{path} has no [{role}] table"
        elif ".example" in specs[role]["address"] and role in shutdown.not_confirmed:
            shutdown.notes.append(f"{path}: the {role}'s address is only a sample. Put in the real one.")
    shout(shutdown, specs)
    return shutdown


def _spec(role: str, table: dict[str, Any]) -> dict[str, Any]:
    kind = BufferTable if role == "buffer" else MeterTable
    try:
        return specs_of({role: kind.model_validate(table)})[role]
    except Exception:
        # A mistake elsewhere in the table must not keep the output on.
        defaults = {name: field.default for name, field in InstrumentTable.model_fields.items()}
        named = {key: str(table.get(key, defaults[key])) for key in ("driver", "address", "visa_library")}
        return {**named, "timeout_s": defaults["timeout_s"], "options": {}}
