"""Folders, locks, and files that another process has open."""

import contextlib
import os
import re
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeVar

from labauto.errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

STATE_VARIABLE = "LABAUTO_STATE_DIR"
_READER_S, _SCANNER_S = 0.3, 3.0
"""How long a file may be held: by a labauto process that reads it, and by a virus scanner or a backup."""
_PAUSE_S = 0.005
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
_T = TypeVar("_T")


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
        if sys.platform == "win32":
            # It inherits the user's rights. Made with 0o700 in an administrator's terminal, it would shut
            # the same user's other terminals out, and with them `labauto safe`.
            folder.mkdir(parents=True, exist_ok=True)
        else:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = folder.lstat()
            if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
                raise InputError(f"{folder}: it is not a folder of your own. {remedy}")
            if found.st_mode & 0o077:
                folder.chmod(0o700)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}). {remedy}") from None
    return folder


def shared_folder(name: str) -> Path:
    """The same for every user of this computer."""
    # Not the temporary folder, which can differ between users and between shells.
    shared = Path(os.environ.get("PROGRAMDATA", "") if sys.platform == "win32" else "/tmp")
    folder = (shared if shared.is_absolute() and shared.is_dir() else Path(tempfile.gettempdir())) / name
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(OSError):
        folder.chmod(0o777)
    return folder


def try_lock(path: Path) -> BinaryIO | None:
    """The open file that holds the lock, or None if it is taken. It is released when the process ends.

    Not filelock, which hides the file that a forked child must let go of, and opens it for writing.
    """
    if sys.platform == "win32":  # another user's file in ProgramData may only be read, which is enough
        file = os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT), "rb", buffering=0)
    else:
        file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "rb", buffering=0)
        with contextlib.suppress(OSError):
            os.fchmod(file.fileno(), 0o666)
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    return file


def unlock(file: BinaryIO) -> None:
    """Closing is not enough: a forked child may share the file, and Windows then takes its time."""
    with file:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_UN)


def patiently(action: Callable[[], _T], within_s: float = _READER_S) -> _T:
    """Windows refuses to replace or delete a file that is open, and to open one that is being replaced."""
    deadline = time.perf_counter() + within_s
    while sys.platform == "win32" and time.perf_counter() < deadline:
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(_PAUSE_S)
    return action()


def replace(draft: Path, path: Path, *, durable: bool = True) -> None:
    """In one step. A durable one is worth a longer wait, and outlives a power cut if the draft was synced."""
    patiently(lambda: draft.replace(path), _SCANNER_S if durable else _READER_S)
    if durable and sys.platform != "win32":  # where a folder cannot be opened
        with contextlib.suppress(OSError):  # not every file system can
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def sync(file: IO[Any]) -> None:
    """Make what was written outlive a power cut."""
    file.flush()
    if sys.platform == "darwin":  # whose fsync leaves it in the drive's cache
        with contextlib.suppress(OSError):  # not on a network share
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def is_reserved_name(name: str) -> bool:
    """Whether Windows takes a file of this name, such as ``aux.csv``, for a device."""
    return bool(_DEVICE.fullmatch(name))


def mend_media_types() -> None:
    """Python reads them from Windows' registry, where editors leave some that a browser refuses."""
    import mimetypes

    for ending, kind in ((".js", "text/javascript"), (".css", "text/css"), (".svg", "image/svg+xml")):
        mimetypes.add_type(kind, ending)
