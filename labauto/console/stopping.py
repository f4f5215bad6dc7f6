"""Stops a run through the stop channel, and says what came of it."""

import contextlib
import time
from pathlib import Path
from typing import Any

from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.safety.stop_channel import StopRequest, run_key
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.lock import address_key, login
from labauto.errors import InputError
from labauto.records.manifest import Manifest, read_manifest

_HEARING_S = 1.5
_SWITCHING_OFF_S = 10.0
"""Longer than a run tries."""
_REMEDY = "Press the bench's emergency stop, or run `labauto safe --bench FILE` on its PC."


def output_keys(manifest: Manifest) -> list[str]:
    """None for a bench that was simulated inside the run's process, which alone has a seed."""
    roles = [role for role in OUTPUTS if role in manifest.instruments and manifest.seed is None]
    return [address_key(manifest.instruments[role].address) for role in roles]


def stop(folder: Path) -> dict[str, Any]:
    """Also addressed to the outputs, on which a suite listens between two of its tests."""
    before = _manifest(folder)
    keys = [run_key(folder), *(output_keys(before) if before else ())]
    try:
        request = StopRequest(keys, f"stopped from the console ({login()})")
    except (OSError, InputError) as error:
        return _outcome(None, f"The stop could not be sent ({error}). {_REMEDY}", heard=False)
    began = time.monotonic()
    # Each call returns early unless a run has heard.
    while not (shutdown := request.outcome(_SWITCHING_OFF_S)) and time.monotonic() - began < _HEARING_S:
        time.sleep(0.05)
    heard = shutdown is not None or time.monotonic() - began >= _SWITCHING_OFF_S
    if shutdown:
        return _outcome(shutdown, _state(shutdown), heard=True)
    if (after := _manifest(folder)) and after.status != "running":
        unconfirmed = dict.fromkeys(after.not_confirmed_off, "not confirmed when the run ended")
        shutdown = Shutdown(unconfirmed, after.remaining_bus_v, [])
        suite = " A suite on its bench starts no further test." if output_keys(after) else ""
        return _outcome(shutdown, f"The run has ended. {_state(shutdown)}{suite}", heard=heard, ended=True)
    if heard:
        return _outcome(None, f'The run heard the stop, but has not confirmed "off". {_REMEDY}', heard=True)
    cause = "it may be frozen or dead, or belong to another user or PC"
    return _outcome(None, f"The run did not hear the stop: {cause}. {_REMEDY}", heard=False)


def _manifest(folder: Path) -> Manifest | None:
    """A damaged one must not keep a run from being stopped."""
    with contextlib.suppress(InputError):
        manifest = read_manifest(folder)
        manifest.take_guardians_word(folder)
        return manifest
    return None


def _state(shutdown: Shutdown) -> str:
    if shutdown.not_confirmed:
        return f"Not confirmed off: {', '.join(shutdown.not_confirmed)}. {_REMEDY}"
    return "Load and supply are confirmed off."


def _outcome(shutdown: Shutdown | None, message: str, *, heard: bool, ended: bool = False) -> dict[str, Any]:
    return {
        "heard": heard,
        "ended": ended,
        "confirmed_off": shutdown is not None and not shutdown.not_confirmed,
        "not_confirmed": shutdown.not_confirmed
        if shutdown
        else dict.fromkeys(OUTPUTS, "no word from the run"),
        "remaining_bus_v": shutdown.remaining_v if shutdown else None,
        "message": message,
    }
