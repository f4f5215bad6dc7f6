"""Switches a bench off from outside any run."""

import contextlib
from pathlib import Path
from typing import Any

from labauto.bench.safety import notices
from labauto.bench.safety.shutdown import Shutdown, shout, switch_off_afresh
from labauto.bench.safety.specs import spec_of
from labauto.bench.safety.stop_channel import StopRequest
from labauto.bench.safety.voltmeter import with_filter_voltage
from labauto.bench.setup.config import BufferTable, FurtherTable, InstrumentTable, MeterTable
from labauto.bench.setup.connections import DISCHARGE, MAIN, OUTPUTS, PRECHARGE, RELAYS, key_of
from labauto.bench.setup.profiles import PROFILE_DRIVERS, options_to_switch_off
from labauto.bench.setup.switches import Relay
from labauto.bench.setup.toml_files import read_toml
from labauto.errors import InputError
from labauto.system import login
from labauto_drivers.connection import LINK_SETTINGS

_RUNS_TURN_S = 1.0
_SECOND_LOOK_S = 1.0


def rescue(path: Path) -> Shutdown:
    """Takes no lock, and needs no more of the bench file than each output's driver and address."""
    document, specs = read_toml(path), {}
    for role in (*OUTPUTS, "buffer"):
        if isinstance(table := document.get(role), dict):
            specs[role] = _spec(role, table)
            if specs[role]["driver"] in PROFILE_DRIVERS:
                specs[role]["options"] = options_to_switch_off(table, path)
    switches = document.get("switches")
    for key, name in {"main": MAIN, "precharge": PRECHARGE, "discharge": DISCHARGE}.items():
        if isinstance(switches, dict) and key in switches:
            specs[name] = _relay_spec(document, switches[key], feeds=name != DISCHARGE)
    shutdown = _switch_off(specs, _voltmeter(document))
    for role in OUTPUTS:
        if role not in specs:
            specs[role] = {"driver": "no driver", "address": "no address"}
            shutdown.not_confirmed[role] = f"{path} has no [{role}] table"
        elif ".example" in specs[role]["address"] and role in shutdown.not_confirmed:
            shutdown.notes.append(f"{path}: the {role}'s address is only a sample. Put in the real one.")
    shout(shutdown, specs)
    return shutdown


def _switch_off(specs: dict[str, dict[str, Any]], voltmeter: dict[str, Any] | None) -> Shutdown:
    """A run that holds the bench is asked first: it may have an instrument's only connection."""
    keys = {role: key_of(specs[role]) for role in OUTPUTS if role in specs}
    request = None
    with contextlib.suppress(OSError, InputError):
        request = StopRequest(keys.values(), f"stopped by `labauto safe` ({login()})")
    by_run = request.outcome(_RUNS_TURN_S) if request else None
    confirmed = by_run is not None and not by_run.not_confirmed
    shutdown = switch_off_afresh(specs, within_s=_SECOND_LOOK_S if confirmed else None)
    shutdown = shutdown.after(request.outcome() if request else None)
    keys |= {role: key_of(specs[role]) for role in RELAYS if role in specs}
    notices.settle(set(keys.values()) - {keys.get(role) for role in shutdown.not_confirmed})
    if by_run is not None and voltmeter:  # setting the meter up would disturb the run's own readings
        note = (
            "The filter may still be charged. The run that was stopped holds the voltmeter: see its report."
        )
        return shutdown._replace(notes=[*shutdown.notes, note])
    return with_filter_voltage(shutdown, voltmeter)


def _voltmeter(document: dict[str, Any]) -> dict[str, Any] | None:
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
        spec = _spec("switch", board)
        # Whatever else is wrong, a default unit might be another board on the same bus.
        spec["options"] |= {key: board[key] for key in ("unit", "relays") if key in board}
        return relay.spec(spec)
    except (KeyError, TypeError, ValueError, AttributeError):
        return {
            **_spec("switch", {"driver": "a faulty [switches] entry", "address": "no address"}),
            "board": "",
        }


def _spec(role: str, table: dict[str, Any]) -> dict[str, Any]:
    kind: Any = {"buffer": BufferTable, "switch": FurtherTable}.get(role, MeterTable)
    try:
        return spec_of(kind.model_validate(table))
    except Exception:
        # A mistake elsewhere in the table must not keep the output on.
        defaults = {name: field.default for name, field in InstrumentTable.model_fields.items()}
        named = {key: str(table.get(key, defaults[key])) for key in ("driver", "address", "visa_library")}
        pace: dict[str, Any] = {}
        for key in table.keys() & set(LINK_SETTINGS):
            with contextlib.suppress(ValueError):
                pace |= InstrumentTable.model_validate({**named, key: table[key]}).model_dump(include={key})
        # Without its unit, a command would go to a neighbour on the line.
        unit = {"unit": table["unit"]} if "unit" in table and named["address"].startswith("modbus") else {}
        return {**named, **pace, "timeout_s": defaults["timeout_s"], "options": unit}
