"""The controlling process's end of the guardian."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labauto.bench.setup.instruments import Bench, specs_of
from labauto.errors import AbortError

_START_TIMEOUT_S = 60


class Guardian:
    """Starts a process that switches the bench off unless it keeps hearing from this one."""

    def __init__(self, bench: Bench, folder: Path, time_s: float) -> None:
        orders = {
            "specs": specs_of(bench.config.tables),
            "folder": str(folder.resolve()),
            "origin_epoch_s": time.time() - time_s,
        }
        # A session or process group of its own keeps Ctrl-C and a closing terminal away from it.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.DETACHED_PROCESS | subprocess.CREATE_NEW_PROCESS_GROUP}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "labauto.bench.safety.guardian_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            **apart,
        )
        self._lock = threading.Lock()
        self._tell(orders)
        self._await_ready()

    def _await_ready(self) -> None:
        assert self._process.stdout is not None
        timer = threading.Timer(_START_TIMEOUT_S, self._process.kill)
        timer.daemon = True
        timer.start()
        try:
            ready = self._process.stdout.readline().strip() == b"ready"
        finally:
            timer.cancel()
            self._process.stdout.close()
        if not ready:
            raise AbortError("the guardian process did not start, so nothing was energised")

    def arm(self, watchdogs: Mapping[str, Mapping[str, str]]) -> None:
        """From now on, death or silence switches the bench off."""
        self._tell({"armed": True, "watchdogs": watchdogs})

    def disarm(self) -> None:
        """The run has confirmed "off" itself. Never raises."""
        with contextlib.suppress(AbortError):
            self._tell({"armed": False})

    def show_life(self) -> None:
        self._tell({})

    def _tell(self, message: Mapping[str, Any]) -> None:
        """Any message is a sign of life. The guardian stops listening once it acts, which ends the run."""
        assert self._process.stdin is not None
        try:
            with self._lock:
                self._process.stdin.write(json.dumps(message).encode() + b"\n")
        except (OSError, ValueError):
            raise AbortError("the guardian process has switched the bench off, or has been ended") from None

    def release(self, *, confirmed_off: bool) -> None:
        """If "off" was not confirmed, the guardian makes its own attempt over new connections."""
        assert self._process.stdin is not None
        with contextlib.suppress(AbortError):
            self._tell({"dismissed": True} if confirmed_off else {"cause": "the run could not confirm it"})
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(15)
