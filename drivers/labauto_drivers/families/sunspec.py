"""A battery that speaks SunSpec model 802, with temperatures from models 803 to 805 where it has them.

It only ever reads.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ..bases.modbus_instrument import ModbusInstrument, text_of
from ..connection import Connection
from ..errors import CommandError, IdentityError, InstrumentError, LinkError, RangeError
from ..links.modbus import ModbusLink
from ..roles import BatteryReading, Bms, Identity

_BASES = (40_000, 0, 50_000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = _NO_UINT16 = 0xFFFF
_NO_INT16, _NO_UINT32 = 0x8000, 0xFFFF_FFFF
_MOST_MODELS = 200

# Offsets from each model's ID register.
_COMMON, _COMMON_SIZE = 1, 66
_MN, _MD, _VR, _SN = slice(2, 18), slice(18, 34), slice(42, 50), slice(50, 66)
_BATTERY, _BATTERY_SIZE = 802, 64
_SOC, _CHA_ST, _HB, _STATE, _EVT1, _V, _CELL_V_MAX, _CELL_V_MIN, _A = 11, 16, 18, 22, 26, 34, 37, 40, 44
_SOC_SF, _V_SF, _CELL_V_SF, _A_SF = 56, 59, 60, 61


class _TemperaturePoints(NamedTuple):
    hottest: int
    coldest: int
    factor: int


_TEMPERATURES = {
    803: _TemperaturePoints(4, 7, 23),  # a bank
    804: _TemperaturePoints(20, 22, 44),  # a string
    805: _TemperaturePoints(16, 18, 43),  # a module
}

_CHARGE_SIGNS = {3: -1, 4: 1}  # ChaSt: discharging, charging
_STATE_ALARMS = {1: "battery disconnected", 5: "SoC protection", 99: "battery fault"}
# Evt1 without its warnings.
_ALARMS = {
    0: "communication error",
    1: "over-temperature",
    3: "under-temperature",
    5: "charge over-current",
    7: "discharge over-current",
    9: "over-voltage",
    11: "under-voltage",
    13: "SoC below minimum",
    15: "SoC above maximum",
    18: "temperature imbalance",
    20: "contactor error",
    21: "fan error",
    22: "ground fault",
    23: "door open",
    25: "other alarm",
    28: "configuration alarm",
}

_FACTORS = {power & 0xFFFF: (10.0 ** max(power, 0), 10.0 ** max(-power, 0)) for power in range(-10, 11)}
"""By a scale factor's word. Dividing by 10 gives the nearest float, and multiplying by 0.1 does not."""
_NO_FACTOR = math.nan, math.nan
_TEMPERATURE_INTERVAL_S = 5.0
# ChaSt may lag the current, and means little near zero.
_CLEAR_CURRENT_A, _CONTRADICTION_S, _CONTRADICTION_READS = 1.0, 3.0, 5


def _signed(word: int, factor_word: int) -> float:
    times, over = _FACTORS.get(factor_word, _NO_FACTOR)
    return math.nan if word == _NO_INT16 else (word - 0x10000 if word > _NO_INT16 else word) * times / over


def _unsigned(word: int, factor_word: int = 0) -> float:
    times, over = _FACTORS.get(factor_word, _NO_FACTOR)
    return math.nan if word == _NO_UINT16 else word * times / over


def _alarms(words: Sequence[int]) -> tuple[str, ...]:
    events = words[_EVT1] << 16 | words[_EVT1 + 1]
    alarms = (_STATE_ALARMS[words[_STATE]],) if words[_STATE] in _STATE_ALARMS else ()
    if events in (0, _NO_UINT32):
        return alarms
    return (*alarms, *(name for bit, name in _ALARMS.items() if events >> bit & 1))


class SunSpec802(ModbusInstrument, Bms):
    """SunSpec leaves the current's sign open. ``positive_current`` says what this device means by it."""

    evidence = "The SunSpec definitions of models 1 and 802 to 805."
    unverified = (
        "The current's sign, which SunSpec leaves open; it is checked against the charge state where there is one. "
        "How fast a device may be polled."
    )
    poll_interval_s = 0.1

    def __init__(
        self,
        connection: Connection,
        *,
        unit: int = 1,
        positive_current: Literal["charging", "discharging"] | None = None,
    ) -> None:
        self._clock = connection.clock
        self._link = ModbusLink(connection, "SunSpec battery", unit)
        if positive_current not in ("charging", "discharging", None):
            raise RangeError(
                f'{self._link.name}: positive_current must be "charging" or "discharging", '
                f"not {positive_current!r}"
            )
        self._sign = 1 if positive_current == "charging" else -1
        self._on_notice, self._sign_is_assumed = connection.on_notice, positive_current is None
        self._contradictions = 0
        self._contradicted_since_s = 0.0
        self._extremes_c = math.nan, math.nan
        self._temperature_due_s = -math.inf

    def read(self) -> BatteryReading:
        with self._link.lock:
            coldest_c, hottest_c = self._temperatures()
            # All at once, so that values and scale factors belong together.
            words = self._link.read(self._battery, _BATTERY_SIZE)
            current_a = self._sign * _signed(words[_A], words[_A_SF]) + 0.0
            self._check_sign(current_a, words[_CHA_ST])
        return BatteryReading(
            _unsigned(words[_V], words[_V_SF]),
            current_a,
            _unsigned(words[_SOC], words[_SOC_SF]),
            _unsigned(words[_CELL_V_MIN], words[_CELL_V_SF]),
            _unsigned(words[_CELL_V_MAX], words[_CELL_V_SF]),
            hottest_c,
            _unsigned(words[_HB]),
            _alarms(words),
        ).with_coldest(coldest_c)

    def _discover(self) -> None:
        models = list(self._models(self._base() + len(_MARKER)))

        def addresses(wanted: int, least_size: int) -> list[int]:
            return [address for model, address, size in models if model == wanted and size >= least_size]

        common, batteries = addresses(_COMMON, _COMMON_SIZE), addresses(_BATTERY, _BATTERY_SIZE)
        if not (common and batteries):
            found = [model for model, _, _ in models]
            raise IdentityError(f"{self._link.name}: it needs whole models 1 and 802, but offers {found}")
        self._battery = batteries[0]
        self._thermometers = [
            (address, points)
            for model, points in _TEMPERATURES.items()
            for address in addresses(model, points.factor + 1)
        ]
        words = self._link.read(common[0], _COMMON_SIZE)
        self.identity = Identity(*(text_of(words[field]) for field in (_MN, _MD, _SN, _VR)))
        words = self._link.read(self._battery, _BATTERY_SIZE)
        self.soc_step_percent, self.current_step_a = _unsigned(1, words[_SOC_SF]), _unsigned(1, words[_A_SF])
        if math.isnan(self.soc_step_percent + self.current_step_a):
            raise IdentityError(f"{self._link.name}: it lacks the mandatory scale factor SoC_SF or A_SF")

    def _base(self) -> int:
        """A wrong base may bring an exception, other data or silence."""
        failures: list[InstrumentError] = []
        for base in _BASES:
            try:
                if list(self._link.read(base, len(_MARKER))) == _MARKER:
                    return base
            except (CommandError, LinkError) as error:
                failures.append(error)
        if sum(isinstance(failure, LinkError) for failure in failures) == len(_BASES):
            raise failures[0]
        raise IdentityError(
            f"{self._link.name}: no SunSpec marker at register 40000, 0 or 50000. "
            "Check the option unit and the driver's name"
        )

    def _models(self, address: int) -> Iterator[tuple[int, int, int]]:
        """Each model's ID, address and size. The end marker may have no length after it."""
        for _ in range(_MOST_MODELS):
            if address >= 0xFFFF or (model := self._link.read(address, 1)[0]) in (_END, 0):
                return
            size = 2 + self._link.read(address + 1, 1)[0]
            yield model, address, size
            address += size

    def _temperatures(self) -> tuple[float, float]:
        """The coldest and the hottest of all banks, strings and modules."""
        if self._clock.now() >= self._temperature_due_s:
            highs_c, lows_c = [], []
            for address, (hottest, coldest, factor) in self._thermometers:
                words = self._link.read(address + hottest, factor - hottest + 1)
                highs_c.append(_signed(words[0], words[-1]))
                lows_c.append(_signed(words[coldest - hottest], words[-1]))
            # A part may lack its minimum, and still be colder than the others.
            self._extremes_c = (
                min(filter(math.isfinite, lows_c + highs_c), default=math.nan),
                max(filter(math.isfinite, highs_c), default=math.nan),
            )
            self._temperature_due_s = self._clock.now() + _TEMPERATURE_INTERVAL_S
        return self._extremes_c

    def _check_sign(self, current_a: float, charge_state: int) -> None:
        if self._sign_is_assumed and charge_state == _NO_UINT16:
            self._sign_is_assumed = False
            self._on_notice(
                f"{self._link.name}: it reports no charge state, so a positive current is assumed to discharge. "
                "Confirm that with the option positive_current."
            )
        if charge_state not in _CHARGE_SIGNS or not abs(current_a) > max(
            _CLEAR_CURRENT_A, self.current_step_a
        ):
            return
        if current_a * _CHARGE_SIGNS[charge_state] > 0:
            self._contradictions = 0
            return
        if not self._contradictions:
            self._contradicted_since_s = self._clock.now()
        self._contradictions += 1
        lasted_s = self._clock.now() - self._contradicted_since_s
        if self._contradictions >= _CONTRADICTION_READS and lasted_s >= _CONTRADICTION_S:
            raise InstrumentError(
                f"{self._link.name}: the current's sign keeps contradicting the charge state (ChaSt). "
                f'Set the option positive_current = "{"discharging" if self._sign > 0 else "charging"}"'
            )
