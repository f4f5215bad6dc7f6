"""What Modbus instruments have in common: a link that stays open only to the right device."""

import struct
from abc import abstractmethod
from collections.abc import Sequence

from ..links.modbus import ModbusLink
from ..roles import Instrument


def text_of(words: Sequence[int]) -> str:
    """Two characters a register, up to the first NUL."""
    return struct.pack(f">{len(words)}H", *words).partition(b"\0")[0].decode(errors="replace").strip()


class ModbusInstrument(Instrument):
    _link: ModbusLink

    @abstractmethod
    def _discover(self) -> None:
        """Learn what the device is, and raise if it is not what the driver expects."""

    def open(self) -> None:
        with self._link.lock:
            self._link.open()
            try:
                self._discover()
            except BaseException:
                self._link.close()
                raise

    def close(self) -> None:
        self._link.close()
