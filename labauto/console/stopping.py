"""Stops a run through the stop channel, and says what came of it."""

import contextlib
import time
from pathlib import Path
from typing import Any

from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.safety.stop_channel import StopRequest, run_key
from labauto.bench.setup import connections
from labauto.bench.setup.connections import OUTPUTS
from labauto.errors import InputError
from labauto.records.files import GUARDIAN_FILE
from labauto.records.manifest import Manifest, read_manifest
from labauto.system import login

_HEARING_S = 1.5
_TURN_S = 0.7
"""Longer than ``StopRequest`` waits for a run that has not heard."""
_SWITCHING_OFF_S = 10.0
"""Longer than a run tries."""
_REMEDY = "Press the bench's emergency stop, or run `labauto safe --bench FILE` on its PC."


def output_keys(manifest: Manifest) -> list[str]:
    """None for a bench that was simulated inside the run's process, which alone has a seed."""
    return connections.output_keys(manifest.instruments) if manifest.seed is None else []


def stop(folder: Path) -> dict[str, Any]:
    """Also addressed to the outputs, on which a suite listens between two of its tests."""
    before = _manifest(folder)
    keys = [run_key(folder), *(output_keys(before) if before else ())]
    began = time.monotonic()
    try:
        request = StopRequest(keys, f"stopped from the console ({login()})")
    except (OSError, InputError) as error:
        return _unconfirmed(f"the stop could not be sent ({error})", heard=False)
    was_going = before is None or before.status == "running"
    while True:
        until_s = time.monotonic() - began + _TURN_S
        if shutdown := request.outcome(until_s):
            return _outcome(shutdown, heard=True)
        waited_s = time.monotonic() - began
        heard = waited_s >= until_s  # it returns early unless a run has heard
        given_up = waited_s >= (_SWITCHING_OFF_S if heard else _HEARING_S)
        # A run that never switched on ends without an answer. If it had ended before, another run has heard.
        after = _manifest(folder)
        if after and after.status != "running" and (was_going or (given_up and not heard)):
            unconfirmed = dict.fromkeys(after.not_confirmed_off, "it was not confirmed when the run ended")
            return _outcome(Shutdown(unconfirmed, after.remaining_bus_v, []), heard=heard, ended=True)
        if given_up:
            break
        time.sleep(0.05)
    if heard:
        return _unconfirmed("the run heard the stop, but has not answered", heard=True)
    return _unconfirmed("the run did not hear the stop (frozen, dead, or another user's)", heard=False)


def _manifest(folder: Path) -> Manifest | None:
    """A damaged one must not keep a run from being stopped."""
    with contextlib.suppress(InputError):
        manifest = read_manifest(folder)
        if not (folder / GUARDIAN_FILE).is_symlink():
            manifest.take_guardians_word(folder)
        return manifest
    return None


def _unconfirmed(why: str, *, heard: bool) -> dict[str, Any]:
    return _outcome(Shutdown(dict.fromkeys(OUTPUTS, why), None, []), heard=heard)


def _outcome(shutdown: Shutdown, *, heard: bool, ended: bool = False) -> dict[str, Any]:
    roles, reasons = (
        ", ".join(shutdown.not_confirmed),
        "; ".join(dict.fromkeys(shutdown.not_confirmed.values())),
    )
    state = f"Not confirmed off: {roles}, since {reasons}. {_REMEDY}" if roles else "Load and supply are off."
    return {
        "heard": heard,
        "ended": ended,
        "confirmed_off": not shutdown.not_confirmed,
        "not_confirmed": shutdown.not_confirmed,
        "remaining_bus_v": shutdown.remaining_v,
        "message": f"The run has ended. {state}" if ended else state,
    }
