"""What must be made safe on a bench, from a file that may have mistakes."""

import contextlib
from pathlib import Path
from typing import Any

from labauto.bench.safety.specs import spec_of
from labauto.bench.setup.config import BufferTable, FurtherTable, InstrumentTable, MeterTable
from labauto.bench.setup.connections import DISCHARGE, MAIN, OUTPUTS, PRECHARGE
from labauto.bench.setup.profiles import PROFILE_DRIVERS, options_to_switch_off
from labauto.bench.setup.switches import Relay
from labauto_drivers.connection import LINK_SETTINGS


def salvaged_specs(document: dict[str, Any], path: Path) -> dict[str, dict[str, Any]]:
    specs = {}
    for role in (*OUTPUTS, "buffer"):
        if isinstance(table := document.get(role), dict):
            specs[role] = salvaged_spec(role, table)
            if specs[role]["driver"] in PROFILE_DRIVERS:
                specs[role]["options"] = options_to_switch_off(table, path)
    switches = document.get("switches")
    for key, name in {"main": MAIN, "precharge": PRECHARGE, "discharge": DISCHARGE}.items():
        if isinstance(switches, dict) and key in switches:
            specs[name] = _relay_spec(document, switches[key], feeds=name != DISCHARGE)
    return specs


def salvaged_voltmeter(document: dict[str, Any]) -> dict[str, Any] | None:
    try:
        name, _, channel = document["switches"]["voltmeter"].partition(".")
        return {"table": document.get("instruments", {}).get(name, {}), "channel": channel}
    except (KeyError, TypeError, AttributeError):
        return None


def _relay_spec(document: dict[str, Any], table: Any, *, feeds: bool) -> dict[str, Any]:
    """One that cannot be understood gets a spec that reaches nothing, and so is reported."""
    try:
        known = {key: table[key] for key in Relay.model_fields if key in table}
        relay = Relay.model_validate(known | ({"safe": "open"} if feeds else {}))
        board = {**document["instruments"][relay.instrument], "channels": {}}
        spec = salvaged_spec("switch", board)
        # Whatever else is wrong, a default unit might be another board on the same bus.
        spec["options"] |= {key: board[key] for key in ("unit", "relays") if key in board}
        return relay.spec(spec)
    except (KeyError, TypeError, ValueError, AttributeError):
        return {
            **salvaged_spec("switch", {"driver": "a faulty [switches] entry", "address": "no address"}),
            "board": "",
        }


def salvaged_spec(role: str, table: dict[str, Any]) -> dict[str, Any]:
    kind: Any = {"buffer": BufferTable, "switch": FurtherTable}.get(role, MeterTable)
    try:
        return spec_of(kind.model_validate(table))
    except Exception:
        # A mistake elsewhere in the table must not keep the output on.
        defaults = {name: field.default for name, field in InstrumentTable.model_fields.items()}
        defaults |= {"driver": "no driver", "address": "no address"}
        named = {key: str(table.get(key, defaults[key])) for key in ("driver", "address", "visa_library")}
        pace: dict[str, Any] = {}
        for key in table.keys() & set(LINK_SETTINGS):
            with contextlib.suppress(ValueError):
                pace |= InstrumentTable.model_validate({**named, key: table[key]}).model_dump(include={key})
        # Without its unit, a command would go to a neighbour on the line.
        unit = {"unit": table["unit"]} if "unit" in table and named["address"].startswith("modbus") else {}
        return {**named, **pace, "timeout_s": defaults["timeout_s"], "options": unit}
