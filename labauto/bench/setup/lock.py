"""Keeps two runs on this computer off the same instrument. The system releases a lock when its process ends."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from labauto import system
from labauto.errors import InputError
from labauto.records.files import file_stem
from labauto.text import one_line
from labauto_drivers.links.system import keep_from_children


def address_key(address: str, unit: object = None) -> str:
    """The same for the usual spellings of one address, and for all units on an RS-485 line: it has one master."""
    key = address.strip().lower().partition("?")[0].replace("localhost", "127.0.0.1")
    key = re.sub(r"^(tcpip|usb|gpib)0::", r"\1::", key)
    return f"{key} unit {unit or 1}" if key.startswith("modbus-tcp") else key


@contextlib.contextmanager
def holding(key: str, what: str) -> Iterator[None]:
    with _locked(_path(key), what, _holder(), "Wait for that run, or end it."):
        with guarding(key, what):  # only to see that no guardian is at work
            pass
        yield


def guarding(key: str, what: str = "The bench") -> contextlib.AbstractContextManager[None]:
    """A second lock, which a run's guardian holds from its start. So there is no gap when the run dies."""
    holder = f"the guardian of an earlier run (process {os.getpid()} of {system.login()}), which is switching it off"
    remedy = 'Mend the link and run "labauto safe", or switch the bench off by hand and end that process.'
    return _locked(_path(key, "-guardian"), what, holder, remedy)


def is_free(key: str) -> bool:
    """Whether no run and no guardian holds it. Looking takes the lock for a moment."""
    with contextlib.suppress(InputError), holding(key, "It"):
        return True
    return False


def _path(key: str, ending: str = "") -> Path:
    return system.shared_folder("labauto-locks") / (file_stem(key) + ending)


@contextlib.contextmanager
def _locked(path: Path, what: str, holder: str, remedy: str) -> Iterator[None]:
    note, pid = path.with_suffix(".holder"), os.getpid()
    if not (lock := system.try_lock(path.with_suffix(".lock"))):
        other = "another process"
        with contextlib.suppress(OSError):
            other = one_line(note.read_text(encoding="utf-8", errors="replace"), 300) or other
        raise InputError(f"{what} is in use by {other}. {remedy}")
    keep_from_children(lock)
    try:
        with contextlib.suppress(OSError):
            note.unlink(missing_ok=True)
            note.write_text(one_line(holder), encoding="utf-8")
        yield
    finally:
        if os.getpid() == pid:  # not in a forked child
            with contextlib.suppress(OSError):
                note.unlink()
            system.unlock(lock)


def _holder() -> str:
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:3]])
    return f"process {os.getpid()} of {system.login()} ({command}) since {datetime.now():%Y-%m-%d %H:%M:%S}"
