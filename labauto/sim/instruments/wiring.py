"""What a further meter's channels are wired to, going by their names."""

import math
from collections.abc import Mapping
from typing import Any

from labauto.sim.physics.plant import Plant

_AMBIENT_C, _RISE_AT_RATED_K, _HEAT_SINK_TAU_S = 25.0, 20.0, 120.0


class Wiring:
    def __init__(self, plant: Plant, table: Mapping[str, Any]) -> None:
        self._plant = plant
        self.channels: Mapping[str, Mapping[str, Any]] = table.get("channels", {})
        self._rise_k, self._time_s = 0.0, plant.now()
        self._pack_at_start_c = plant.pack.temperature_c

    def value(self, name: str, now_s: float) -> float:
        sample, channel = self._plant.sample_at(now_s), self.channels[name]
        if self._plant.contacts and name == self._plant.contacts.voltmeter:
            return sample.filter_v
        side, unit = name.partition("_")[0], str(channel.get("unit") or name.rpartition("_")[2]).lower()
        if side in ("grid", "rack") and unit in ("v", "a", "w"):
            volts, amps = sample[:2] if side == "grid" else sample[2:4]
            return {"v": volts, "a": amps, "w": volts * amps}[unit]
        if unit in ("c", "°c"):
            return self._heat_sink_c(sample.rack_v * sample.rack_a, now_s)
        low, high = channel.get("min"), channel.get("max")
        if low is None:
            return 1.0 if high is None else float(high - (abs(high) / 2 or 1))
        return float(low + (abs(low) / 2 or 1) if high is None else (low + high) / 2)

    def _heat_sink_c(self, rack_w: float, now_s: float) -> float:
        """A first-order lag. The overheat fault shows in the pack, and the heat sink is then no cooler."""
        target_k = _RISE_AT_RATED_K * rack_w / self._plant.design.rated_w
        self._rise_k += (self._rise_k - target_k) * math.expm1((self._time_s - now_s) / _HEAT_SINK_TAU_S)
        self._time_s = now_s
        pack_c = self._plant.pack.temperature_c
        return max(_AMBIENT_C + self._rise_k, pack_c if pack_c > self._pack_at_start_c else -math.inf)
