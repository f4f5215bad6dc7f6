"""Ctrl-C, a terminal that closes, and the other ways in which a system tells a process to stop."""

import _thread
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]
_CTRL_C_EVENT, _CTRL_CLOSE_EVENT = 0, 2

if sys.platform == "win32":
    import ctypes

    NUDGE = signal.SIGABRT
else:
    NUDGE = signal.SIGURG
    """Does nothing unless it has a handler."""


def nudge_main_thread() -> None:
    """Have it run the handler of ``NUDGE``. On Windows that waits for the end of a ``time.sleep``."""
    if sys.platform == "win32":
        _thread.interrupt_main(NUDGE)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, NUDGE)


@contextlib.contextmanager
def on_closing_window(last_words: Callable[[], object]) -> Iterator[None]:
    """Windows calls it in a new thread, and ends the process when it returns, or after 5 s.

    Python alone would note a SIGBREAK and return at once, so no handler would ever run. The other systems
    send SIGHUP, and end nothing.
    """
    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":

            def handle(event: int) -> bool:
                if event >= _CTRL_CLOSE_EVENT:  # the higher ones are signing out and shutting down
                    last_words()
                return False  # on to Python's own handler

            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle)
            register = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
            register(handler, True)  # the last to be added is called first
            stack.callback(register, handler, False)
        yield


@contextlib.contextmanager
def stops_as_ctrl_c() -> Iterator[None]:
    """Each raises ``KeyboardInterrupt``, unless it was being ignored, as under nohup."""
    with contextlib.ExitStack() as stack:
        for number in STOP_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


def ignore_the_terminal() -> None:
    for number in set(STOP_SIGNALS) - {signal.SIGTERM}:
        signal.signal(number, signal.SIG_IGN)


def press_ctrl_c() -> None:
    """As the keyboard does, for all that share this process's terminal. So only after ``start_module``."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.SetConsoleCtrlHandler(None, False)  # a new process group begins by ignoring it
        kernel.GenerateConsoleCtrlEvent(_CTRL_C_EVENT, 0)
    else:
        os.killpg(os.getpgrp(), signal.SIGINT)


def signals_held_while_forking(*, in_child: Callable[[], None]) -> None:
    """In a forked child, ``in_child`` is called before any signal arrives."""
    if sys.platform != "win32":
        masks = threading.local()

        def hold() -> None:
            masks.before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)

        def let_through() -> None:
            signal.pthread_sigmask(signal.SIG_SETMASK, masks.before)

        os.register_at_fork(after_in_child=in_child)
        os.register_at_fork(before=hold, after_in_parent=let_through, after_in_child=let_through)
