"""Starting, watching and ending processes."""

import atexit
import contextlib
import gc
import getpass
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labauto.system.files import STATE_VARIABLE

_FIRST_PARENT = os.getppid()
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The matrices are small, and idle threads for them would spin on cores that have other work."""


def start_module(
    module: str, *arguments: str, environment: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """Python with this process's imports, out of the reach of Ctrl-C and of a terminal that closes.

    ``environment`` is added to this process's, and ``options`` are ``Popen``'s. In a virtual environment on
    Windows, the process is a launcher: its id is not Python's, but ending it ends Python too.
    """
    # -P: a file named numpy.py in the folder where it starts is not imported.
    command = [sys.executable, "-P", "-m", module, *arguments]
    paths = {"PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in sys.path if each)}
    if state := os.environ.get(STATE_VARIABLE):
        paths[STATE_VARIABLE] = str(Path(state).absolute())
    options["env"] = {**os.environ, **paths, **(environment or {})}
    if sys.platform != "win32":
        return subprocess.Popen(command, start_new_session=True, **options)
    # Not DETACHED_PROCESS. A virtual environment's python.exe only launches the real one, which would then
    # open a console window that can be closed. This way both share a console of their own, without a window.
    flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    options.setdefault("stderr", subprocess.DEVNULL)  # the launcher would never let go of it
    try:
        # A terminal or an editor may put its processes in a job, which ends them all when it closes.
        return subprocess.Popen(
            command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
        )
    except PermissionError:  # the job lets none leave
        return subprocess.Popen(command, creationflags=flags, **options)


def work_leanly() -> None:
    """For a process that is there to run labauto. Call it before numpy is imported."""
    # Searching the libraries' objects for garbage, as they load and again on exit, takes a tenth of a replay.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once it has freed so large a block, glibc keeps the memory of smaller arrays for the next ones.
    bytes(30_000_000)
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)


def take_standard_input() -> int:
    """Move it to a descriptor of its own.

    On Windows, importing numpy or SciPy hangs for as long as another thread waits on a piped standard input.
    """
    own, nowhere = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nowhere, 0)
    os.close(nowhere)
    return own


def leave_caller() -> None:
    """Let go of the inherited output and folder. A caller that captures the output waits until then."""
    with contextlib.suppress(OSError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        os.close(nowhere)
        os.chdir(Path.cwd().anchor)


def is_orphan_of(pid: int) -> bool:
    """Whether this process's parent, ``pid``, has ended. Windows does not tell, but has no fork either."""
    if sys.platform == "win32" or os.getppid() == pid:  # there, signal 0 would be Ctrl-C
        return False
    if pid == _FIRST_PARENT:
        return True
    try:  # a wrapper script stands between the two
        os.kill(pid, 0)
    except OSError:
        return True
    return False


def end_process(pid: int) -> None:
    """At once, even if it is frozen."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)  # which is TerminateProcess, and runs no handler
        else:
            os.kill(pid, signal.SIGKILL)


def freeze(seconds: int) -> None:
    """Hold up every thread of this process, as a C library does that keeps Python's lock."""
    import ctypes

    if sys.platform == "win32":
        ctypes.PyDLL("kernel32").Sleep(seconds * 1000)
    else:
        ctypes.PyDLL(None).sleep(seconds)


def description() -> str:
    import platform

    return f"{platform.system()} {platform.release()}, Python {platform.python_version()}"


def cores() -> int:
    """That this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # before Python 3.13, Windows misses the module pwd
        return "an unknown user"
