"""What differs between operating systems, for the drivers.

A forked child inherits every open file, and would keep an instrument's only connection after its parent.
"""

import os
import selectors
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
"""Neither holds a file of its own, and the first, which Windows lacks, takes sockets of any number."""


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


def in_forked_children(call: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):  # Windows has no fork
        os.register_at_fork(after_in_child=call)


in_forked_children(_let_go)
