"""A forked child inherits every open file, and would keep an instrument's only connection after its parent."""

import os
import weakref
from contextlib import suppress
from typing import Protocol


class _File(Protocol):
    def fileno(self) -> int: ...


_kept: weakref.WeakValueDictionary[int, _File] = weakref.WeakValueDictionary()


def keep_from_children(file: _File) -> None:
    """In a forked child this file, socket or port will lead nowhere. The parent's is untouched."""
    _kept[id(file)] = file


def _let_go() -> None:
    # Replaced, not closed: the child's objects still hold the numbers, which must not be used again.
    nowhere = os.open(os.devnull, os.O_RDWR)
    for file in list(_kept.values()):
        with suppress(Exception):  # it is closed already
            os.dup2(nowhere, file.fileno(), inheritable=False)
    os.close(nowhere)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
