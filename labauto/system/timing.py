"""The clock, the timers' resolution, and a PC that wants to sleep."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x8000_0000, 0x1
_POWER_THROTTLING, _THROTTLING_VERSION = 4, 1
_SLOW_CORES, _COARSE_TIMERS = 0x1, 0x4

# A suspended PC must show as a stall, and the usual monotonic clock stops with it except on Windows.
# There it moves in steps of 15.6 ms before Python 3.13.
if sys.platform == "linux":
    seconds_now = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    seconds_now = partial(time.clock_gettime, time.CLOCK_MONOTONIC_RAW)
else:
    seconds_now = time.perf_counter


@contextlib.contextmanager
def awake_and_punctual() -> Iterator[None]:
    """Keeps an idle Windows PC or Mac from going to sleep. Leave it in the thread that entered it.

    On Windows ``time.sleep`` is precise, but a wait for a lock, Python's own among them, ends on a tick of
    15.6 ms. This makes the tick 1 ms. Whatever the system refuses is done without.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                _ask_windows(stack)
            elif sys.platform == "darwin":  # -w: it also ends when this process is killed
                command = ["/usr/bin/caffeinate", "-i", "-w", str(os.getpid())]
                nowhere = subprocess.DEVNULL
                keeper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(stack.enter_context(keeper).kill)
        yield


if sys.platform == "win32":
    import ctypes

    def _ask_windows(stack: contextlib.ExitStack) -> None:
        kernel = ctypes.WinDLL("kernel32")
        kernel.SetThreadExecutionState(ctypes.c_uint32(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
        stack.callback(kernel.SetThreadExecutionState, ctypes.c_uint32(_ES_CONTINUOUS))
        timers = ctypes.WinDLL("winmm")
        timers.timeBeginPeriod(1)
        stack.callback(timers.timeEndPeriod, 1)

        def decline(economies: int) -> None:
            state, this_process = (
                (ctypes.c_uint32 * 3)(_THROTTLING_VERSION, economies, 0),
                ctypes.c_void_p(-1),
            )
            kernel.SetProcessInformation(this_process, _POWER_THROTTLING, state, ctypes.sizeof(state))

        # Windows 11 makes both for a window that is out of sight. Windows 10 knows only the first.
        decline(_SLOW_CORES)
        decline(_SLOW_CORES | _COARSE_TIMERS)
        stack.callback(decline, 0)
