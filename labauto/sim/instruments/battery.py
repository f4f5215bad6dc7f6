"""What the emulated BMSs share: background sampling, and the levels at which they warn and alarm."""

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.emulator import Imperfection, Refresh
from labauto.sim.instruments.modbus import ModbusEmulator
from labauto.sim.instruments.sensor import Sensor
from labauto.sim.physics.plant import Plant, Sample

_NOISE_V, _NOISE_A, _GAIN_ERROR = 0.005, 0.02, 0.002
_COLDEST_BELOW_C = 2.0
"""The pack's one temperature is its hottest cell's. The coldest is taken to be this much cooler."""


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
        self.sample = plant.sample()

    def measure(self, now_s: float) -> bool:
        """Whether there is a new sample."""
        if (tick_s := self._refresh.due_s(now_s)) is None:
            return False
        taken_s = self._sensor.taken_s(tick_s)
        true = self.plant.sample_at(taken_s)
        before_s, self.uptime_s = self.uptime_s, max(tick_s - self._started_s, 0.0)
        volts = true.battery_v * self._gains[0] + self.errors.noise(_NOISE_V)
        amps = true.battery_a * self._gains[1] + self.errors.noise(_NOISE_A)
        if not self._sensor.is_plain:
            volts, amps = self._sensor.read(taken_s, volts, amps)
        soc_percent = true.soc_percent
        if self.errors.rough:
            # A BMS counts the current that it measures, so its SoC shares that sensor's errors.
            miscount_c = (amps - true.battery_a) * (self.uptime_s - before_s)
            self._miscount_percent += miscount_c * self.plant.pack.percent_per_coulomb
            soc_percent = min(max(soc_percent + self._miscount_percent, 0.0), 100.0)
        self.sample = true._replace(battery_v=volts, battery_a=amps, soc_percent=soc_percent)
        conditions = _conditions(true, self.plant.pack.limit_a)
        self.warned = {name for name, value, warn_at, _ in conditions if value >= warn_at}
        self.tripped = {name for name, value, _, alarm_at in conditions if value >= alarm_at}
        return True

    def temperatures_c(self, count: int) -> list[float]:
        """Spread evenly from the hottest cell to the coldest."""
        step_c = _COLDEST_BELOW_C / max(count - 1, 1)
        return [self.sample.temperature_c - i * step_c for i in range(count)]

    def cells_v(self, count: int) -> list[float]:
        """Spread evenly from the lowest cell to the highest."""
        step_v = (self.sample.cell_max_v - self.sample.cell_min_v) / max(count - 1, 1)
        return [self.sample.cell_min_v + i * step_v for i in range(count)]


def _conditions(sample: Sample, limit_a: float) -> list[tuple[str, float, float, float]]:
    """A name, a value, and the levels at which it warns and alarms."""
    return [
        ("hot", sample.temperature_c, 50.0, 60.0),
        ("cold", -sample.temperature_c, 0.0, 10.0),
        ("charge current", sample.battery_a / limit_a, 1.05, 1.15),
        ("discharge current", -sample.battery_a / limit_a, 1.05, 1.15),
        ("cell high", sample.cell_max_v, 3.6, 3.65),
        ("cell low", -sample.cell_min_v, -2.7, -2.5),
        ("empty", -sample.soc_percent, -5.0, 0.0),
        ("full", sample.soc_percent, 98.0, 100.0),
    ]
