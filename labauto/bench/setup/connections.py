"""Connections to instruments. Light to import, since the guardian needs it ready."""

import threading
import time

from labauto_drivers import Instrument

OUTPUTS = ("load", "supply")
"""In the order in which they go off."""
_CLOSING_S = 4.0


def close_all(instruments: list[Instrument]) -> None:
    """Side by side and with a deadline, since a link that hangs still holds its lock."""
    threads = [threading.Thread(target=instrument.close, daemon=True) for instrument in instruments]
    deadline = time.monotonic() + _CLOSING_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
