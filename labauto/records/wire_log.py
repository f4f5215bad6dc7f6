"""Every exchange with the instruments, as JSON lines."""

import base64
import json
import threading
from collections.abc import Callable
from pathlib import Path

_LONGEST_HEX = 512


class WireLog:
    """Holds exchanges until there is a file for them, so that the first greeting is kept too."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._pending: list[tuple[float, str, str, bytes]] = []
        self._lock = threading.Lock()

    def listener(self, role: str) -> Callable[[str, bytes], None]:
        return lambda direction, data: self._pending.append((self._now(), role, direction, bytes(data)))

    def flush(self, path: Path, origin: float) -> None:
        with self._lock, path.open("a", encoding="utf-8", newline="\n") as file:
            count = len(self._pending)
            for time, role, direction, data in self._pending[:count]:
                entry = {
                    "time_s": round(time - origin, 6),
                    "role": role,
                    "direction": direction,
                    **_shown(data),
                }
                file.write(json.dumps(entry) + "\n")
            del self._pending[:count]


def _shown(data: bytes) -> dict[str, str]:
    if data.isascii() and data.decode().rstrip("\r\n").isprintable():
        return {"text": data.decode()}
    return (
        {"hex": data.hex(" ")} if len(data) <= _LONGEST_HEX else {"base64": base64.b64encode(data).decode()}
    )
