"""What a further meter's channels are wired to, going by their names, and how wrongly it reads them."""

import math
from collections.abc import Mapping
from typing import Any

from labauto.sim.instruments.emulator import Emulator

_AMBIENT_C, _RISE_AT_RATED_K, _HEAT_SINK_TAU_S = 25.0, 20.0, 120.0
_OVERHEAT_C, _PAST_LIMIT_K = 150.0, 50.0
_GAIN_ERROR, _ROUGH_GAIN_ERROR, _NOISE_SHARE = 0.001, 0.005, 1e-4
"""Ours. The noise is an rms share of the reading."""


class Wiring:
    def __init__(self, meter: Emulator, table: Mapping[str, Any]) -> None:
        self._plant, self._errors = meter.plant, meter.errors
        self.channels: Mapping[str, Mapping[str, Any]] = table.get("channels", {})
        self.thermometers = [name for name in self.channels if self._unit(name) in ("c", "°c")]
        self._gains = {name: self._gain(own) for name, own in self.channels.items()}
        self._rise_k, self._time_s = 0.0, self._plant.now()
        self._pack_at_start_c = self._plant.pack.temperature_c
        self._overheated_c: dict[str, float] = {}

    def overheat(self, celsius: float) -> None:
        """Infinity stands for well above each channel's limit."""
        for name in self.thermometers:
            limit_c = self.channels[name].get("max")
            above_c = _OVERHEAT_C if limit_c is None else limit_c + _PAST_LIMIT_K
            self._overheated_c[name] = above_c if celsius == math.inf else celsius

    def value(self, name: str, now_s: float) -> float:
        """As the meter reads it."""
        return self._true(name, now_s) * (self._gains[name] + self._errors.noise(_NOISE_SHARE))

    def raw(self, name: str, now_s: float) -> float:
        """What a driver must get, for the channel's scale and offset to give the value."""
        own = self.channels[name]
        return float((self.value(name, now_s) - own.get("offset", 0)) / own.get("scale", 1))

    def side(self, name: str) -> str:
        """Where on the bench the channel is: "grid", "rack", "filter", or elsewhere."""
        contacts, side = self._plant.contacts, name.partition("_")[0]
        if contacts and name == contacts.voltmeter:
            return "filter"
        return "" if side == "filter" and self._unit(name) != "v" else side

    def _gain(self, channel: Mapping[str, Any]) -> float:
        """Never worse than the bench file states."""
        stated = channel.get("accuracy")
        bound = _ROUGH_GAIN_ERROR if stated is None else stated.get("gain", 0.0)
        if rough := self._errors.rough:
            return 1 + rough.error(bound)
        return self._errors.gain(min(bound, _GAIN_ERROR))

    def _unit(self, name: str) -> str:
        return str(self.channels[name].get("unit") or name.rpartition("_")[2]).lower()

    def _true(self, name: str, now_s: float) -> float:
        sample, channel = self._plant.sample_at(now_s), self.channels[name]
        side, unit = self.side(name), self._unit(name)
        if side in ("grid", "rack") and unit in ("v", "a", "w"):
            volts, amps = sample[:2] if side == "grid" else sample[2:4]
            return {"v": volts, "a": amps, "w": volts * amps}[unit]
        if side == "filter":
            return sample.filter_v
        if name in self.thermometers:
            return self._overheated_c.get(name, self._heat_sink_c(sample.rack_v * sample.rack_a, now_s))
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


class WiredMeter(Emulator):
    """An emulator whose channels a bench file describes."""

    wiring: Wiring

    def configure(self, table: Mapping[str, Any]) -> None:
        self.wiring = Wiring(self, table)
        self.imitate(table)
