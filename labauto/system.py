"""What differs between operating systems. Light to import, since the guardian needs it ready."""

import os
import stat
import sys
from pathlib import Path

from labauto.errors import InputError

STATE_VARIABLE = "LABAUTO_STATE_DIR"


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
