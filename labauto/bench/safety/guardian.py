"""The controlling process's end of the guardian."""

import contextlib
import json
import os
import subprocess
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labauto.bench.safety.specs import bench_specs, voltmeter_of
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError
from labauto.system import private_folder, start_module
from labauto_drivers.links.system import keep_from_children

PATIENCE_S, EMULATED_PATIENCE_S = 12 * 3600.0, 300.0
_START_TIMEOUT_S = 60
_REPORT_TIMEOUT_S = 15
_GONE = "the guardian process has switched the bench off, or has been ended"


class Guardian:
    """Starts a process that switches the bench off unless it keeps hearing from this one."""

    def __init__(self, bench: Bench, folder: Path, time_s: float) -> None:
        self._bench, self._pid, self._lock = bench, os.getpid(), threading.Lock()
        orders = _orders(bench, folder, time_s)
        private_folder()  # refuses one in which the guardian could leave no notice
        self._process = start_module(
            "labauto.bench.safety.guardian_process", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )
        assert self._process.stdin is not None
        self._pipe = self._process.stdin
        keep_from_children(self._pipe)
        self._said: dict[str, str] = {}
        self._started, self._reported = threading.Event(), threading.Event()
        threading.Thread(target=self._listen, name="guardian", daemon=True).start()
        with contextlib.suppress(AbortError):
            self._tell(orders)
        self._started.wait(_START_TIMEOUT_S)
        if "ready" not in self._said:
            self._process.kill()
            self._pipe.close()
            cause = f". {self._said['refused']}" if "refused" in self._said else ""
            raise AbortError(f"the guardian process did not start, so nothing was energised{cause}")

    def arm(self, watchdogs: Mapping[str, Mapping[str, str]]) -> None:
        """From now on, death or silence switches the bench off."""
        self._tell({"armed": True, "watchdogs": watchdogs})

    def disarm(self) -> None:
        """The run has confirmed "off" itself. Never raises."""
        with contextlib.suppress(AbortError):
            self._tell({"armed": False})

    def show_life(self) -> None:
        """Raises once the guardian has acted or gone, which ends the run."""
        self._tell({})
        if "acting" in self._said or self._reported.is_set():
            raise self._why_it_is_over()

    def release(self, *, confirmed_off: bool) -> None:
        """If "off" was not confirmed, the guardian goes on trying. This waits only for its first report."""
        if os.getpid() != self._pid:
            return
        with contextlib.suppress(AbortError):
            self._tell({"armed": not confirmed_off, "released": True})
        with contextlib.suppress(OSError):
            self._pipe.close()
        self._reported.wait(_REPORT_TIMEOUT_S)
        if confirmed_off:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_REPORT_TIMEOUT_S)

    def _tell(self, message: Mapping[str, Any]) -> None:
        """Any message is a sign of life."""
        outputs = {role: self._bench.instruments.get(role) for role in OUTPUTS}
        strangers = {role: getattr(each, "stranger", None) for role, each in outputs.items()}
        try:
            with self._lock:
                self._pipe.write(json.dumps({**message, "strangers": strangers}).encode() + b"\n")
        except (OSError, ValueError):
            raise self._why_it_is_over() from None

    def _why_it_is_over(self) -> AbortError:
        cause = self._said.get("acting")
        return AbortError(f"{cause}; the guardian took over" if cause else _GONE)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                word, _, rest = line.decode(errors="replace").strip().partition(" ")
                self._said[word] = rest
                if word == "ready":
                    self._started.set()
                elif word == "trying":
                    self._reported.set()
        self._process.wait()
        self._started.set()
        self._reported.set()


def _orders(bench: Bench, folder: Path, time_s: float) -> dict[str, Any]:
    emulated = not bench.needs_consent
    return {
        "specs": bench_specs(bench.config),
        "voltmeter": voltmeter_of(bench.config),
        "identities": {role: bench.instruments[role].identity for role in OUTPUTS},
        "locks": sorted(bench.locked),
        "emulated": emulated,
        "patience_s": bench.config.safety.guardian_s or (EMULATED_PATIENCE_S if emulated else PATIENCE_S),
        "pid": os.getpid(),
        "folder": str(folder.resolve()),
        "origin_epoch_s": time.time() - time_s,
    }
