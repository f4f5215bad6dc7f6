"""Keeps two runs on this computer off the same instrument. The system releases a lock when its process ends."""

import contextlib
import getpass
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

from labauto.errors import InputError
from labauto.text import one_line
from labauto_drivers.links.forks import keep_from_children


def address_key(address: str, unit: object = None) -> str:
    """The same for the usual spellings of one address, and for all units on an RS-485 line: it has one master."""
    key = address.strip().lower().partition("?")[0].replace("localhost", "127.0.0.1")
    key = re.sub(r"^(tcpip|usb|gpib)0::", r"\1::", key)
    return f"{key} unit {unit or 1}" if key.startswith("modbus-tcp") else key


def _folder() -> Path:
    # Not the temporary folder, which can differ between users and between shells.
    shared = Path(os.environ.get("PROGRAMDATA", "") if sys.platform == "win32" else "/tmp")
    folder = (
        shared if shared.is_absolute() and shared.is_dir() else Path(tempfile.gettempdir())
    ) / "labauto-locks"
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(OSError):
        folder.chmod(0o777)
    return folder


@contextlib.contextmanager
def holding(key: str, what: str) -> Iterator[None]:
    with _locked(_path(key), what, _holder(), "Wait for that run, or end it."):
        with guarding(key, what):  # only to see that no guardian is at work
            pass
        yield


def guarding(key: str, what: str = "The bench") -> contextlib.AbstractContextManager[None]:
    """A second lock, which a run's guardian holds from its start. So there is no gap when the run dies."""
    holder = f"the guardian of an earlier run (process {os.getpid()} of {login()}), which is switching it off"
    remedy = 'Mend the link and run "labauto safe", or switch the bench off by hand and end that process.'
    return _locked(_path(key, "-guardian"), what, holder, remedy)


def _path(key: str, ending: str = "") -> Path:
    return _folder() / (hashlib.sha256(key.encode()).hexdigest()[:24] + ending)


@contextlib.contextmanager
def _locked(path: Path, what: str, holder: str, remedy: str) -> Iterator[None]:
    note, pid = path.with_suffix(".holder"), os.getpid()
    if not (release := _acquire(path.with_suffix(".lock"))):
        other = "another process"
        with contextlib.suppress(OSError):
            other = one_line(note.read_text(encoding="utf-8", errors="replace"), 300) or other
        raise InputError(f"{what} is in use by {other}. {remedy}")
    try:
        with contextlib.suppress(OSError):
            note.unlink(missing_ok=True)
            note.write_text(one_line(holder), encoding="utf-8")
        yield
    finally:
        if os.getpid() == pid:  # not in a forked child
            with contextlib.suppress(OSError):
                note.unlink()
            release()


def _acquire(path: Path) -> Callable[[], None] | None:
    """Returns what releases the lock, or None if it is taken."""
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        lock = FileLock(path, mode=0o666, thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return None
        return lock.release

    import fcntl

    # Not filelock, which hides the file that a forked child must let go of.
    file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "rb", buffering=0)
    keep_from_children(file)
    with contextlib.suppress(OSError):
        os.fchmod(file.fileno(), 0o666)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None

    def release() -> None:
        with file:
            fcntl.flock(file, fcntl.LOCK_UN)

    return release


def login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "an unknown user"


def _holder() -> str:
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:3]])
    return f"process {os.getpid()} of {login()} ({command}) since {datetime.now():%Y-%m-%d %H:%M:%S}"
