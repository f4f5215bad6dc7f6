"""A second process that loads matplotlib while this one works, and then draws sketches.

It only saves time. It is given nothing but sketches and writes no figure, and whatever it does not draw is
drawn here, to the same bytes.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import sys
import threading
from concurrent.futures import Future
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import TYPE_CHECKING

from labauto.system import cores, start_module

if TYPE_CHECKING:
    from labauto.report.sketch import Sketch

_PATIENCE_S = 20.0
_painter: _Painter | None = None


def start() -> None:
    """Call it well before there is anything to draw. One painter serves this process until it ends."""
    global _painter
    # Where Python is frozen or embedded, its executable is the user's application.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _painter is None and is_python and cores() > 1:
        with contextlib.suppress(OSError):
            _painter = _Painter()


def load_here() -> None:
    """Import matplotlib into this process now."""
    import matplotlib.backends.backend_agg
    import matplotlib.figure  # noqa: F401


def loaded_here() -> bool:
    return "matplotlib.figure" in sys.modules


class Order:
    """A sketch's PNG, on which the painter starts as soon as it is free."""

    def __init__(self, sketch: Sketch, *, simulated: bool) -> None:
        self._sketch, self._simulated = sketch, simulated
        self._painted: Future[bytes | None] = Future()
        self._painter = _painter if _painter and _painter.owner == os.getpid() else None
        if not (self._painter and self._painter.begin((sketch, simulated), self._painted)):
            self._painted.cancel()

    def withdraw(self) -> bool:
        """False if the painter has begun it."""
        return self._painted.cancel()

    def png(self) -> bytes:
        if self._painter and not self._painted.cancelled():
            try:
                if png := self._painted.result(_PATIENCE_S):
                    return png
            except TimeoutError:
                self._painter.end()
        return self._draw_here()

    def _draw_here(self) -> bytes:
        import matplotlib

        from labauto.report.png import as_png

        with matplotlib.rc_context():
            matplotlib.rc_file_defaults()  # all that the painter knows: not a style that a script has chosen
            return as_png(self._sketch.draw(), simulated=self._simulated)


class _Painter:
    def __init__(self) -> None:
        self.owner = os.getpid()
        """A forked child inherits the pipes, and must leave them alone."""
        self._process = start_module(
            "labauto.report.painter_process", str(self.owner), stdin=PIPE, stdout=PIPE, stderr=DEVNULL
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._answers = self._process.stdin, self._process.stdout
        self._turn = threading.Lock()
        atexit.register(self.end)

    def begin(self, order: object, painted: Future[bytes | None]) -> bool:
        try:
            threading.Thread(target=self._ask, args=(order, painted), name="painter", daemon=True).start()
        except RuntimeError:  # the interpreter is shutting down
            return False
        return True

    def _ask(self, order: object, painted: Future[bytes | None]) -> None:
        with self._turn:
            if not painted.set_running_or_notify_cancel():
                return
            png = None
            try:
                if self._process.poll() is None:
                    pickle.dump(order, self._orders)
                    self._orders.flush()
                    png = pickle.load(self._answers)
            except Exception:  # after half a message, no later answer could be matched with its order
                self.end()
            finally:
                painted.set_result(png)

    def end(self) -> None:
        if self.owner != os.getpid():
            return
        self._process.kill()
        self._process.wait()
        for pipe in (self._orders, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()
