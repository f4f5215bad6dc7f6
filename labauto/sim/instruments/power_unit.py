"""What emulated loads and supplies share: a meter, and a SCPI front with an error queue."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection, Refresh, Reply
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.sensor import Sensor
from labauto.sim.physics.plant import Plant

QUANTITY_NODES = ("VOLTage", "CURRent", "POWer")
_QUANTITY_BITS = {name: bit for bit, name in enumerate(QUANTITY_NODES)}

_READING_PERIOD_S = 0.01
_NOISE, _GAIN_ERROR = (0.02, 0.003), 0.001
"""Noise is rms, in volts and amperes."""
_MOST_ERRORS = 16


class Meter:
    """An instrument's own readings: the last background sample, with its errors."""

    def __init__(
        self,
        plant: Plant,
        errors: Imperfection,
        is_load: bool,
        steps: Sequence[float],
        noise: tuple[float, float] = _NOISE,
    ) -> None:
        self._noise = noise
        self._plant, self._errors, self._is_load, self._steps = plant, errors, is_load, steps
        self._gains = errors.gains(_GAIN_ERROR)
        self._sensor = Sensor(plant, errors, _READING_PERIOD_S)
        self._refresh = Refresh(self._sensor.refresh_s, plant.now(), errors)
        self._readings = (0.0, 0.0, 0.0)

    def true_values(self, time_s: float) -> tuple[float, float]:
        segment = self._plant.segment_at(time_s)
        return segment.rack(time_s) if self._is_load else segment.grid(time_s)

    def read(self) -> tuple[float, float, float]:
        """Volts, amperes and watts, as of the plant's last ``advance``."""
        if (taken_s := self._refresh.due_s(self._plant.time_s)) is not None:
            errors, sensor = self._errors, self._sensor
            if not sensor.is_plain:
                taken_s = sensor.taken_s(taken_s)
            segment = self._plant.segment_at(taken_s)
            volts, amps = segment.rack(taken_s) if self._is_load else segment.grid(taken_s)
            volts = volts * self._gains[0] + self._noise[0] * errors.normal()
            amps = amps * self._gains[1] + self._noise[1] * errors.normal()
            if not sensor.is_plain:
                volts, amps = sensor.read(taken_s, volts, amps)
            if not errors.ideal:
                step_v, step_a = self._steps[0], self._steps[1]
                volts, amps = round(volts / step_v) * step_v, round(amps / step_a) * step_a
            volts, amps = volts if volts > 0.0 else 0.0, amps if amps > 0.0 else 0.0
            self._readings = (volts, amps, volts * amps)
        return self._readings


class PowerUnit(scpi.ScpiEmulator):
    """Assumed of each: SCPI's standard error numbers, a queue of 16, ``*CLS`` and ``*STB?``, and chains of
    full headers. Readings are refreshed 100 times a second, and setpoints act at once.
    """

    is_load = False
    no_error: str
    number_format: str
    terminator = b"\n"

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults, steps: Sequence[float]) -> None:
        super().__init__(plant, errors, faults)
        self.stage = plant.load if self.is_load else plant.supply
        self._meter = Meter(plant, errors, self.is_load, steps)
        self._queue: list[str] = []
        self._numbers: dict[str, float] = {}
        """The numeric settings, by header."""
        self._table = scpi.CommandTable(
            {
                "*CLS": Command(act=self._queue.clear),
                "*STB": Command(query=lambda: str(bool(self.stage.alarms) << 3)),
                "SYSTem:ERRor": Command(query=lambda: self._queue.pop(0) if self._queue else self.no_error),
            }
            | self._commands()
        )

    @abstractmethod
    def _commands(self) -> dict[str, Command]: ...

    @abstractmethod
    def _apply(self) -> None:
        """Hand the settings to the stage."""

    @property
    def on(self) -> bool:
        with self.plant.lock:
            self.plant.advance()
            return self.stage.on

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        replies = []
        for unit in scpi.split(message):
            try:
                if isinstance(reply := self._run(unit), str):
                    replies.append(reply)
            except RefusedError as refusal:
                self._complain(refusal.cause)
        return [Reply(";".join(replies).encode() + self.terminator)] if replies else []

    def _run(self, unit: scpi.Unit) -> str | bytes | None:
        return scpi.execute(self._table.find(unit.header.removeprefix(":"))[1], unit)

    def _complain(self, cause: Cause) -> None:
        if len(self._queue) < _MOST_ERRORS:
            self._queue.append(scpi.STANDARD_ERRORS[cause])

    def _switch(self, on: bool) -> None:
        if on and self.stage.alarms:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        with self.plant.changing():
            self.stage.on = on

    def _number(self, header: str, initial: float, limits: Callable[[], tuple[float, float]]) -> Command:
        def write(text: str) -> None:
            self._numbers[header] = scpi.within(text, *limits())
            self._apply()

        self._numbers[header] = initial
        return Command(write, lambda: self.number_format % self._numbers[header])

    def _alarm_register(self, bits: Mapping[str, int] = _QUANTITY_BITS) -> Command:
        return Command(query=lambda: str(sum(1 << bits[name] for name in self.stage.alarms)))

    def _measurements(self, root: str, names: Sequence[str] = QUANTITY_NODES) -> dict[str, Command]:
        """``names`` are those of volts, amperes and watts, as far as the instrument has them."""

        def command(i: int) -> Command:
            return Command(query=lambda: self.number_format % self._meter.read()[i])

        return {f"{root}:{name}": command(i) for i, name in enumerate(names)}
