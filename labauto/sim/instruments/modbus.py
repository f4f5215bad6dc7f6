"""A Modbus server's framing, TCP and RTU, and its register functions."""

import struct
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from labauto.sim.instruments.emulator import Emulator, Reply

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 0x0B
_READ_COILS, _READ, _READ_INPUTS, _WRITE_ONE, _WRITE_COILS, _WRITE_MANY = 1, 3, 4, 6, 15, 16
_MOST_READ, _MOST_WRITTEN, _MOST_COILS = 125, 123, 2000


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class ModbusEmulator(Emulator):
    default_port = 502
    unit = 1
    functions: tuple[int, ...] = (_READ, _WRITE_ONE, _WRITE_MANY)
    rtu = False
    """Set it before connecting to get RTU frames in place of Modbus TCP."""

    @abstractmethod
    def read(self, address: int, count: int, now_s: float) -> Sequence[int]: ...

    @abstractmethod
    def write(self, address: int, words: Sequence[int]) -> None: ...

    def read_inputs(self, address: int, count: int, now_s: float) -> Sequence[int]:
        raise ModbusError(ILLEGAL_ADDRESS)

    def read_coils(self, address: int, count: int, now_s: float) -> int:
        """Bit 0 is the coil at ``address``."""
        raise ModbusError(ILLEGAL_ADDRESS)

    def imitate(self, table: Mapping[str, Any]) -> None:
        self.unit = table.get("unit", self.unit)

    def address(self, host: str, port: int) -> str:
        return f"{'modbus-rtu-tcp' if self.rtu else 'modbus-tcp'}://{host}:{port}"

    def describe(self, message: bytes) -> str:
        return message.hex()

    def message_length(self, received: bytes) -> int:
        if len(received) < 7:
            return 0
        if self.rtu:
            length = 9 + received[6] if received[1] in (_WRITE_COILS, _WRITE_MANY) else 8
        else:
            length = 6 + (received[4] << 8 | received[5])
        return length if len(received) >= length else 0

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if self.rtu:
            if message[0] != self.unit or crc(message[:-2]) != message[-2:]:
                return []
            reply = message[:1] + self._serve(message[0], message[1:-2], now_s)
            return [Reply(reply + crc(reply))]
        if len(message) < 8 or message[2] or message[3]:
            return [Reply(b"", close=True)]
        reply = self._serve(message[6], message[7:], now_s)
        return [Reply(message[:4] + (1 + len(reply)).to_bytes(2) + message[6:7] + reply)]

    def _serve(self, unit: int, request: bytes, now_s: float) -> bytes:
        try:
            if unit != self.unit:
                raise ModbusError(NO_SUCH_UNIT)
            return request[:1] + self._perform(request[0], request[1:], now_s)
        except ModbusError as error:
            return bytes([request[0] | 0x80, error.code])

    def _perform(self, function: int, data: bytes, now_s: float) -> bytes:
        if function not in self.functions:
            raise ModbusError(ILLEGAL_FUNCTION)
        address, count = int.from_bytes(data[:2]), int.from_bytes(data[2:4])
        if function in (_READ, _READ_INPUTS) and len(data) == 4 and 1 <= count <= _MOST_READ:
            read = self.read if function == _READ else self.read_inputs
            return struct.pack(f">B{count}H", 2 * count, *read(address, count, now_s))
        if function == _READ_COILS and len(data) == 4 and 1 <= count <= _MOST_COILS:
            size = (count + 7) // 8
            return bytes([size]) + self.read_coils(address, count, now_s).to_bytes(size, "little")
        if function == _WRITE_ONE and len(data) == 4:
            self.write(address, [count])
        elif (
            function == _WRITE_MANY and 1 <= count <= _MOST_WRITTEN and len(data) - 5 == 2 * count == data[4]
        ):
            self.write(address, struct.unpack(f">{count}H", data[5:]))
        else:
            raise ModbusError(ILLEGAL_VALUE)
        return data[:4]
