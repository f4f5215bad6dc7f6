"""The voltage and current inputs of a load, a supply or a BMS, between the plant and their registers."""

from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.rough import Zero
from labauto.sim.physics.plant import Plant

_FASTEST_REFRESH_S = 1e-3
_DRIFT_SHARE, _HUM_SHARE = 0.1, 0.2
"""Of the stated offset, which has to cover both: a meter's slow sampling turns hum into a wandering offset."""
_JITTER_SHARE = 0.5
"""Of a reading's lateness, this much differs from one reading to the next."""
_CLOCK_ERROR = 0.001


class Sensor:
    """Has the step, dead band and refresh period that the bench file states, and on a rough bench all else."""

    def __init__(self, plant: Plant, errors: Imperfection, refresh_s: float) -> None:
        stated, self._rough = errors.accuracy, errors.rough
        self.refresh_s: float = max(stated.get("refresh_s", refresh_s), _FASTEST_REFRESH_S)
        self._step_a: float = stated.get("current_step_a", 0.0)
        self._dead_band_a: float = stated.get("dead_band_a", 0.0)
        self._late_s = 0.0
        if rough := self._rough:
            self.refresh_s *= 1 - abs(rough.error(_CLOCK_ERROR))
            self._late_s = abs(rough.error(max(stated["reading_age_s"] - self.refresh_s, 0.0)))
            self._zeros = [
                Zero(rough, bound * (1 - _HUM_SHARE), _DRIFT_SHARE, bound * _HUM_SHARE)
                for bound in (stated["voltage_offset_v"], stated["current_offset_a"])
            ]
        self.is_plain = not (rough or self._step_a or self._dead_band_a)
        """Then it changes no reading, and need not be asked."""
        plant.history_s = max(plant.history_s, self.refresh_s + self._late_s)

    def taken_s(self, shown_s: float) -> float:
        """When the reading that first shows at this time was measured."""
        if not self._rough:
            return shown_s
        return (
            shown_s
            - self._late_s
            + _JITTER_SHARE * min(self._late_s, self.refresh_s) * self._rough.random.random()
        )

    def read(self, time_s: float, volts: float, amps: float) -> tuple[float, float]:
        if self._rough:
            volts, amps = volts + self._zeros[0].at(time_s), amps + self._zeros[1].at(time_s)
        if abs(amps) < self._dead_band_a:
            return volts, 0.0
        return volts, round(amps / self._step_a) * self._step_a if self._step_a else amps
