"""Switches a bench off from outside any run. Light to import, so that a run hears of it at once."""

import contextlib
from pathlib import Path
from typing import Any

from labauto.bench.safety import notices
from labauto.bench.safety.shutdown import Shutdown, shout, switch_off_afresh
from labauto.bench.safety.stop_channel import StopRequest
from labauto.bench.safety.voltmeter import with_filter_voltage
from labauto.bench.setup.connections import OUTPUTS, keys_of
from labauto.bench.setup.lock import address_key
from labauto.bench.setup.toml_files import read_toml, sound_tables
from labauto.errors import InputError
from labauto.system import login

_RUNS_TURN_S = 1.0
_SECOND_LOOK_S = 1.0


def rescue(path: Path) -> Shutdown:
    """Takes no lock, and needs no more of the bench file than each output's driver and address."""
    try:
        document = read_toml(path)
    except InputError as error:
        document = sound_tables(path)
        if not (roles := [role for role in OUTPUTS if role in document]):
            raise
        # Still an error, since what cannot be read may name a relay.
        left = _rescue(document, path).not_confirmed
        off = " and the ".join(role for role in roles if role not in left)
        done = f"The {off} went off all the same" if off else "Nothing was confirmed off"
        raise InputError(f"{error} {done}: correct the file, and run this again.") from None
    return _rescue(document, path)


def _rescue(document: dict[str, Any], path: Path) -> Shutdown:
    request = _ask_the_run(document)
    from labauto.bench.safety.salvage import salvaged_specs, salvaged_voltmeter  # slow: it brings numpy

    specs = salvaged_specs(document, path)
    shutdown = _switch_off(specs, salvaged_voltmeter(document), request)
    for role in OUTPUTS:
        if role not in specs:
            specs[role] = {"driver": "no driver", "address": "no address"}
            shutdown.not_confirmed[role] = f"{path} has no [{role}] table, or one with a mistake"
        elif ".example" in specs[role]["address"] and role in shutdown.not_confirmed:
            shutdown.notes.append(f"{path}: the {role}'s address is only a sample. Put in the real one.")
    shout(shutdown, specs)
    return shutdown


def _ask_the_run(document: dict[str, Any]) -> StopRequest | None:
    """One that holds the bench may have an instrument's only connection."""
    tables = [table for role in OUTPUTS if isinstance(table := document.get(role), dict)]
    with contextlib.suppress(OSError, InputError):
        keys = [address_key(str(table.get("address"))) for table in tables]
        return StopRequest(keys, f"stopped by `labauto safe` ({login()})")
    return None


def _switch_off(
    specs: dict[str, dict[str, Any]], voltmeter: dict[str, Any] | None, request: StopRequest | None
) -> Shutdown:
    by_run = request.outcome(_RUNS_TURN_S) if request else None
    confirmed = by_run is not None and not by_run.not_confirmed
    shutdown = switch_off_afresh(specs, within_s=_SECOND_LOOK_S if confirmed else None)
    shutdown = shutdown.after(request.outcome() if request else None)
    keys = keys_of(specs)
    notices.settle(set(keys.values()) - {keys.get(role) for role in shutdown.not_confirmed})
    if by_run is not None and voltmeter:  # setting the meter up would disturb the run's own readings
        note = (
            "The filter may still be charged. The run that was stopped holds the voltmeter: see its report."
        )
        return shutdown._replace(notes=[*shutdown.notes, note])
    return with_filter_voltage(shutdown, voltmeter)
