"""What differs between operating systems. Light to import, since the guardian needs it ready."""

import _thread
import contextlib
import os
import signal
import stat
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from labauto.errors import InputError

STATE_VARIABLE = "LABAUTO_STATE_DIR"
_FIRST_PARENT = os.getppid()
STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]
NUDGE = signal.SIGABRT if sys.platform == "win32" else signal.SIGURG
"""Does nothing unless it has a handler."""


def private_folder() -> Path:
    """Where this user's labauto processes leave word for each other. No other user can reach it."""
    # Not the home or the temporary folder, which can differ between two shells of one user.
    if chosen := os.environ.get(STATE_VARIABLE):
        folder = Path(chosen).absolute()
    elif sys.platform == "win32":
        folder = Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "labauto"
    else:
        folder = Path(f"/var/tmp/labauto-{os.getuid()}")
    remedy = f"Remove it, or name another folder in {STATE_VARIABLE}."
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform != "win32":
            found = folder.lstat()
            if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
                raise InputError(f"{folder}: it is not a folder of your own. {remedy}")
            if found.st_mode & 0o077:
                folder.chmod(0o700)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}). {remedy}") from None
    return folder


def nudge_main_thread() -> None:
    """Have it run the handler of ``NUDGE``. On Windows that waits for the end of a ``time.sleep``."""
    if sys.platform == "win32":
        _thread.interrupt_main(NUDGE)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, NUDGE)


def signals_held_while_forking(*, in_child: Callable[[], None]) -> None:
    """In a forked child, ``in_child`` is called before any signal arrives."""
    if sys.platform == "win32":
        return
    masks = threading.local()

    def hold() -> None:
        masks.before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)

    def let_through() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, masks.before)

    os.register_at_fork(after_in_child=in_child)
    os.register_at_fork(before=hold, after_in_parent=let_through, after_in_child=let_through)


def start_apart(command: Sequence[str], environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """With pipes to and from it, and out of the reach of Ctrl-C and of a terminal that closes."""
    options: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "bufsize": 0,
        "env": environment,
    }
    if sys.platform != "win32":
        return subprocess.Popen(command, start_new_session=True, **options)
    # Not DETACHED_PROCESS. A virtual environment's python.exe only launches the real one, which would then
    # open a console window that can be closed. This way both share a console of their own, without a window.
    flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    options["stderr"] = subprocess.DEVNULL  # the launcher would never let go of it
    try:
        # A terminal or an editor may put its processes in a job, which ends them all when it closes.
        return subprocess.Popen(
            command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
        )
    except PermissionError:  # the job lets none leave
        return subprocess.Popen(command, creationflags=flags, **options)


def is_orphan_of(pid: int) -> bool:
    """Whether this process's parent, ``pid``, has ended. Windows does not tell, but has no fork either."""
    if sys.platform == "win32" or os.getppid() == pid:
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
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def leave_caller() -> None:
    """Let go of the inherited output and folder. A caller that captures the output waits until then."""
    with contextlib.suppress(OSError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        os.close(nowhere)
        os.chdir(Path.cwd().anchor)
