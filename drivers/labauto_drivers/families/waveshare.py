"""Waveshare's Modbus relay boards. Relay 1 is coil 0."""

from ..bases.modbus_instrument import ModbusInstrument
from ..connection import Connection
from ..links.modbus import ModbusLink
from ..roles import Identity, Switch

_FIRMWARE, _MOST_RELAYS = 0x8000, 32


class WaveshareRelay(ModbusInstrument, Switch):
    evidence = "Waveshare's manual at second hand, and public drivers."
    unverified = "The relays' state after a power cut, and the scale of the firmware's number."

    def __init__(self, connection: Connection, *, relays: int = 8, unit: int = 1) -> None:
        self._link = ModbusLink(connection, "switch", unit)
        self._require(1 <= relays <= _MOST_RELAYS, f"relays must be 1 to {_MOST_RELAYS}, not {relays}")
        self.lines = range(1, relays + 1)

    def set_line(self, line: int, on: bool) -> None:
        with self._link.lock:
            self._link.write_coil(self._coil(line), on)
            if self.read_line(line) != on:  # a relay that follows its input echoes a write, and ignores it
                raise self._refusal(
                    f"relay {line} did not go {'on' if on else 'off'}. Set its control mode to normal."
                )

    def read_line(self, line: int) -> bool:
        coil = self._coil(line)
        return self._link.read_coils(0, len(self.lines))[coil]

    def _coil(self, line: int) -> int:
        self._require(line in self.lines, f"the relays are 1 to {len(self.lines)}, not {line}")
        return line - 1

    def _discover(self) -> None:
        (firmware,) = self._link.read(_FIRMWARE, 1)
        self._link.read_coils(0, len(self.lines))
        self.identity = Identity("Waveshare", "Modbus relay", "", f"{firmware / 100:.2f}")
