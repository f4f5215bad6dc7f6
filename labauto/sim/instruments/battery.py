"""What the emulated BMSs share: background sampling, and the levels at which they warn and alarm."""

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.emulator import Imperfection, Refresh
from labauto.sim.instruments.modbus import ModbusEmulator
from labauto.sim.instruments.sensor import Sensor
from labauto.sim.physics.pack import within_charge
from labauto.sim.physics.plant import PackSample, Plant

_NOISE_V, _NOISE_A, _GAIN_ERROR = 0.005, 0.02, 0.002
_COLDEST_BELOW_C = 2.0
"""The pack's one temperature is its hottest cell's. The coldest is taken to be this much cooler."""
_LEVELS = {
    "hot": (50.0, 60.0),
    "cold": (0.0, 10.0),
    "charge current": (1.05, 1.15),
    "discharge current": (1.05, 1.15),
    "cell high": (3.6, 3.65),
    "cell low": (-2.7, -2.5),
    "empty": (-5.0, 0.0),
    "full": (98.0, 100.0),
}
"""At which each condition warns and alarms. Currents are shares of the limit, and lower bounds are negated."""
_ROWS = [(i, name, *levels) for i, (name, levels) in enumerate(_LEVELS.items())]


class Battery(ModbusEmulator):
    refresh_s = 0.05

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self.uptime_s = 0.0
        self.warned: set[str] = set()
        self.tripped: set[str] = set()
        self._started_s = plant.now()
        self._sensor = Sensor(plant, errors, self.refresh_s)
        self._miscount_percent = 0.0
        self._refresh = Refresh(self._sensor.refresh_s, self._started_s, errors)
        self._gains = errors.gains(_GAIN_ERROR)
        self.sample = plant.pack_at(plant.advance())

    def measure(self, now_s: float) -> bool:
        """Whether there is a new sample."""
        if (tick_s := self._refresh.due_s(now_s)) is None:
            return False
        errors, sensor = self.errors, self._sensor
        taken_s = tick_s if sensor.is_plain else sensor.taken_s(tick_s)
        true_v, true_a, soc_percent, lowest_v, highest_v, celsius = true = self.plant.pack_at(taken_s)
        before_s, self.uptime_s = self.uptime_s, tick_s - self._started_s if tick_s > self._started_s else 0.0
        volts = true_v * self._gains[0] + _NOISE_V * errors.normal()
        amps = true_a * self._gains[1] + _NOISE_A * errors.normal()
        if not sensor.is_plain:
            volts, amps = sensor.read(taken_s, volts, amps)
        if errors.rough:
            # A BMS counts the current that it measures, so its SoC shares that sensor's errors.
            miscount_c = (amps - true_a) * (self.uptime_s - before_s)
            self._miscount_percent += miscount_c * self.plant.pack.percent_per_coulomb
            soc_percent = within_charge(soc_percent + self._miscount_percent)
        self.sample = PackSample(volts, amps, soc_percent, lowest_v, highest_v, celsius)
        self.warned, self.tripped = _conditions(true, self.plant.pack.limit_a)
        return True

    def temperatures_c(self, count: int) -> list[float]:
        """Spread evenly from the hottest cell to the coldest."""
        step_c = _COLDEST_BELOW_C / max(count - 1, 1)
        return [self.sample.temperature_c - i * step_c for i in range(count)]

    def cells_v(self, count: int) -> list[float]:
        """Spread evenly from the lowest cell to the highest."""
        step_v = (self.sample.cell_max_v - self.sample.cell_min_v) / max(count - 1, 1)
        return [self.sample.cell_min_v + i * step_v for i in range(count)]


def _conditions(sample: PackSample, limit_a: float) -> tuple[set[str], set[str]]:
    """Those that warn, and those that alarm."""
    _, amps, soc_percent, lowest_v, highest_v, celsius = sample
    share = amps / limit_a
    warned, tripped = set(), set()
    values = (celsius, -celsius, share, -share, highest_v, -lowest_v, -soc_percent, soc_percent)
    for i, name, warn_at, alarm_at in _ROWS:
        if values[i] >= warn_at:
            warned.add(name)
            if values[i] >= alarm_at:
                tripped.add(name)
    return warned, tripped
