"""What the emulated BMSs share: background sampling, and the levels at which they warn and alarm."""

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.emulator import Imperfection, Refresh
from labauto.sim.instruments.modbus import ModbusEmulator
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
        self._refresh = Refresh(self.refresh_s, self._started_s, errors)
        self._gains = errors.gain(_GAIN_ERROR), errors.gain(_GAIN_ERROR)
        self.sample = plant.sample()

    def measure(self, now_s: float) -> bool:
        """Whether there is a new sample."""
        if (tick_s := self._refresh.due_s(now_s)) is None:
            return False
        true = self.plant.sample_at(tick_s)
        self.uptime_s = max(tick_s - self._started_s, 0.0)
        self.sample = true._replace(
            battery_v=true.battery_v * self._gains[0] + self.errors.noise(_NOISE_V),
            battery_a=true.battery_a * self._gains[1] + self.errors.noise(_NOISE_A),
        )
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
