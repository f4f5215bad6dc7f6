"""A byte stream to an emulator that needs no socket, and waits only on the given clock."""

from collections import deque
from typing import Protocol

from labauto.sim.instruments.emulator import Connection, Emulator, Reply


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class InProcessWire:
    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self._emulator, self._clock = emulator, clock
        self._connection: Connection | None = None
        self._arrived = b""
        self._under_way: deque[tuple[float, Reply]] = deque()

    def open(self) -> None:
        self.close()
        self._connection = self._emulator.connect()

    def close(self) -> None:
        self._hang_up()
        self._arrived = b""
        self._under_way.clear()

    def write(self, data: bytes) -> None:
        if self._connection is None:
            raise BrokenPipeError("the connection is closed")
        under_way = self._under_way
        if under_way and under_way[-1][1].close:
            last_due_s, last = under_way[-1]
            if last.reset:
                raise ConnectionResetError("the instrument reset the connection")
            # As on a socket: the first write after an orderly close is lost unnoticed, and draws a reset.
            under_way[-1] = last_due_s, last._replace(reset=True)
            return
        for reply in self._connection.receive(data):
            if under_way or reply.delay_s or reply.close:
                after_s = max(self._clock.now(), under_way[-1][0] if under_way else 0.0)
                under_way.append((after_s + reply.delay_s, reply))
            else:
                self._arrived += reply.data

    def read_line(self, timeout_s: float) -> bytes:
        if not (count := self._arrived.find(b"\n") + 1):
            deadline_s = self._clock.now() + timeout_s
            while not (count := self._arrived.find(b"\n") + 1):
                self._await_piece(deadline_s)
        data, self._arrived = self._arrived[:count], self._arrived[count:]
        return data

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        if len(self._arrived) < count:
            deadline_s = self._clock.now() + timeout_s
            while len(self._arrived) < count:
                self._await_piece(deadline_s)
        data, self._arrived = self._arrived[:count], self._arrived[count:]
        return data

    def _await_piece(self, deadline_s: float) -> None:
        if self._connection is None:
            raise ConnectionResetError("the connection is closed")
        if not self._under_way or self._under_way[0][0] > deadline_s:
            self._sleep_until(deadline_s)
            raise TimeoutError("the instrument did not answer")
        due_s, reply = self._under_way.popleft()
        self._sleep_until(due_s)
        self._arrived += reply.data
        if reply.close:
            self._hang_up()

    def _hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _sleep_until(self, time_s: float) -> None:
        if (wait_s := time_s - self._clock.now()) > 0:
            self._clock.sleep(wait_s)
