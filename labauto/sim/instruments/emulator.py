"""What all emulators share: connections, replies, and imperfect measurement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, repeat
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.rough import Roughness
from labauto.sim.physics.plant import Plant


class Reply(NamedTuple):
    """One piece of what an instrument sends back."""

    data: bytes
    delay_s: float = 0.0
    """The wait after the request, or after the piece before."""
    close: bool = False
    """The instrument drops the connection after this piece."""
    reset: bool = False
    """It does so with a TCP reset."""


class Imperfection:
    """One instrument's seeded errors, all of which are zero on an ideal bench."""

    def __init__(
        self,
        seed: int,
        role_number: int,
        ideal: bool,
        rough: Roughness | None = None,
        accuracy: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        self.ideal, self.rough = ideal, rough
        self.accuracy = accuracy
        """What the bench file states of this meter, by its keys."""
        self.random = np.random.default_rng([abs(seed), seed < 0, role_number])
        self.normal: Callable[[], float] = (repeat(0.0) if ideal else self._blocks()).__next__
        """Noise of 1 rms."""

    def gains(self, typical: float) -> tuple[float, float]:
        """A meter's, of voltage and of current. Neither is worse than stated."""
        volts, amps = (self.accuracy.get(key, typical) for key in ("voltage_gain", "current_gain"))
        if self.rough:
            return 1 + self.rough.error(volts), 1 + self.rough.error(amps)
        return self.gain(min(volts, typical)), self.gain(min(amps, typical))

    def gain(self, bound: float) -> float:
        return 1.0 if self.ideal else 1 + self.random.uniform(-bound, bound)

    def noise(self, rms: float) -> float:
        return rms * self.normal()

    def quantise(self, value: float, step: float) -> float:
        return value if self.ideal else round(value / step) * step

    def _blocks(self) -> Iterator[float]:
        return chain.from_iterable(self.random.standard_normal(size).tolist() for size in repeat(1024))


class Refresh:
    """The ticks of an instrument's background sampling, which are not in step with its client."""

    def __init__(self, period_s: float, start_s: float, errors: Imperfection) -> None:
        self._period_s = period_s
        self._origin_s = start_s - period_s * errors.random.uniform(0.05, 0.95)
        self._last_tick: int | None = None

    def due_s(self, now_s: float) -> float | None:
        """The time of the latest tick, unless it has been given already."""
        tick = math.floor((now_s - self._origin_s) / self._period_s)
        if tick == self._last_tick:
            return None
        self._last_tick = tick
        return self._origin_s + tick * self._period_s


class Emulator(ABC):
    """An instrument. Its state outlives its connections."""

    default_port: int
    driver_options: Mapping[str, Any] = MappingProxyType({})
    """What a bench file must say for a driver to talk to this instrument."""

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        self.plant, self.errors, self.faults = plant, errors, faults
        self.bad_link: Callable[[Callable[[str], None] | None], Connection] | None = None
        """Makes the connections, where the link has faults."""
        self.idle_timeout_s = math.inf
        """The silence after which the instrument drops a connection."""

    def imitate(self, table: Mapping[str, Any]) -> None:  # noqa: B027  most have no options
        """Become the instrument that this table of a bench file describes, as far as its options say."""

    def configure(self, table: Mapping[str, Any]) -> None:
        """As a further instrument: also wire its channels and lines to the plant."""
        self.imitate(table)

    def connect(self, on_message: Callable[[str], None] | None = None) -> "Connection":
        return self.bad_link(on_message) if self.bad_link else Connection(self, on_message)

    @abstractmethod
    def address(self, host: str, port: int) -> str: ...

    @abstractmethod
    def message_length(self, received: bytes) -> int:
        """The length of the first message, or 0 while it is incomplete."""

    @abstractmethod
    def describe(self, message: bytes) -> str:
        """The message as a log shows it."""

    @abstractmethod
    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        """Act on one whole message. The plant is locked and has advanced to ``now_s``."""


class Connection:
    """The instrument's end of one connection: bytes in, replies out."""

    def __init__(self, emulator: Emulator, on_message: Callable[[str], None] | None) -> None:
        self._emulator, self._on_message = emulator, on_message
        self._received = b""
        self._heard_s = emulator.plant.now()

    @property
    def timed_out(self) -> bool:
        return self._has_timed_out(self._emulator.plant.now())

    def _has_timed_out(self, now_s: float) -> bool:
        return now_s - self._heard_s > self._emulator.idle_timeout_s

    def receive(self, data: bytes) -> list[Reply]:
        emulator = self._emulator
        if self._has_timed_out(now_s := emulator.plant.now()):
            return [Reply(b"", close=True)]
        self._heard_s = now_s
        self._received += data
        replies = []
        while self._received and (length := emulator.message_length(self._received)):
            message, self._received = self._received[:length], self._received[length:]
            if self._on_message:
                self._on_message(emulator.describe(message))
            with emulator.plant.lock:
                replies += self._answer(message)
            if self._received and replies and replies[-1].close:
                break
        return replies

    def fault(self, kind: str) -> float | None:
        """The value of a lasting fault or a quirk, while the instrument has it."""
        return None

    def close(self) -> None:
        """Either end has hung up."""

    def _answer(self, message: bytes) -> list[Reply]:
        emulator = self._emulator
        replies = emulator.answer(message, emulator.plant.advance())
        if (rough := emulator.errors.rough) and replies:
            replies[0] = replies[0]._replace(delay_s=replies[0].delay_s + rough.reply_delay_s())
        return replies
