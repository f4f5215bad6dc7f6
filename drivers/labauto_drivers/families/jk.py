"""A JK BMS on RS-485, by JK's Modbus protocol V1.0 and V1.1. It only ever reads.

An address is a block's start plus an offset in bytes, while a request's quantity counts words.
"""

import math
import struct
from collections.abc import Mapping

from ..bases.modbus_instrument import ModbusInstrument, text_of
from ..bases.notices import Notices
from ..connection import Connection
from ..errors import CommandError, IdentityError, InstrumentError, RangeError
from ..links.modbus import ModbusLink
from ..roles import BatteryReading, Bms, Identity

_LIVE, _LIVE_WORDS = 0x1200, 105
_IDENTITY, _IDENTITY_WORDS = 0x1400, 16  # passcodes follow, and must never reach a wire log
_FAR_PROBES = 0x12F8  # temperatures 3 to 5, which one read cannot reach together with the cells
_FAR_PROBES_INTERVAL_S = 5.0
_TURNAROUND_S = 0.05  # a request that comes sooner after a reply may go unheard

# Offsets in bytes from the start of the live data.
_CELLS_PRESENT, _VOLTAGE, _CURRENT, _TEMPERATURES, _ALARMS = 0x40, 0x90, 0x98, 0x9C, 0xA0
_SOC, _CHARGES, _RUN_TIME, _SWITCHES, _SENSORS_PRESENT = 0xA7, 0xA8, 0xBC, 0xC0, 0xD0
_CELL_SLOTS, _CELLS_SEEN_IN_CAPTURES = 32, 16
_SOC_AGREEMENT_PERCENT = 2.0

# Bits 18 (GPS lost) and 19 (password reminder) are not about the battery.
_ALARM_NAMES = {
    0: "balance lead resistance",
    1: "MOSFET over-temperature",
    2: "cell count mismatch",
    3: "current sensor fault",
    4: "cell over-voltage",
    5: "pack over-voltage",
    6: "charge over-current",
    7: "charge short circuit",
    8: "too hot to charge",
    9: "too cold to charge",
    10: "internal link fault",
    11: "cell under-voltage",
    12: "pack under-voltage",
    13: "discharge over-current",
    14: "discharge short circuit",
    15: "too hot to discharge",
    16: "charge MOSFET fault",
    17: "discharge MOSFET fault",
    20: "discharge failed to turn on",
    21: "battery over-temperature",
}


def _u32(live: bytes, offset: int) -> int:
    return int.from_bytes(live[offset : offset + 4])


def _cells_v(live: bytes) -> list[float]:
    present = _u32(live, _CELLS_PRESENT)
    slots_mv = struct.unpack_from(f">{_CELL_SLOTS}H", live)
    return [cell_mv / 1000 for slot, cell_mv in enumerate(slots_mv) if present >> slot & 1]


def _temperatures_c(live: bytes, far_probes: Mapping[int, int]) -> list[float]:
    probes = {**dict(enumerate(struct.unpack_from(">2h", live, _TEMPERATURES), start=1)), **far_probes}
    return [raw / 10 for number, raw in probes.items() if live[_SENSORS_PRESENT] >> number & 1]


def _alarms(live: bytes) -> tuple[str, ...]:
    bits = _u32(live, _ALARMS)
    switches = zip(("charge switch off", "discharge switch off"), live[_SWITCHES:], strict=False)
    return (
        *(name for bit, name in _ALARM_NAMES.items() if bits >> bit & 1),
        *(name for name, on in switches if not on),
    )


class JkBms(ModbusInstrument, Bms):
    evidence = "JK's Modbus document, and frames that others captured from 16-cell boards."
    unverified = (
        "That a board of more than 16 cells has the same registers. How often a board refreshes its readings."
    )
    # The register counts milliamperes. These are the worst that owners' captures show, and the rate over Bluetooth.
    current_step_a = 0.39
    dead_band_a = 0.7
    refresh_s = 0.5

    def __init__(self, connection: Connection, *, unit: int = 1, poll_interval_s: float = 1.0) -> None:
        self.min_interval_s = _TURNAROUND_S
        self._link = ModbusLink(connection, "JK BMS", unit, self.min_interval_s)
        self._require(1 <= unit <= 247, f"unit must be from 1 to 247, not {unit}")
        if not _TURNAROUND_S <= poll_interval_s < math.inf:
            raise RangeError(f"{self._link.name}: poll_interval_s must be at least {_TURNAROUND_S:g}")
        self._unit, self.poll_interval_s = unit, poll_interval_s
        self._notice = Notices(connection, self._link)
        self._clock = connection.clock
        self._far_probes: dict[int, int] = {}
        self._far_probes_due_s = math.inf

    def read(self) -> BatteryReading:
        if self._clock.now() >= self._far_probes_due_s:
            self._read_far_probes()
        live = self._live()
        cells_v, temperatures_c = _cells_v(live), _temperatures_c(live, self._far_probes)
        return BatteryReading(
            voltage_v=_u32(live, _VOLTAGE) / 1000,
            current_a=struct.unpack_from(">i", live, _CURRENT)[0] / 1000,
            soc_percent=self._soc_percent(live),
            cell_min_v=min(cells_v, default=math.nan),
            cell_max_v=max(cells_v, default=math.nan),
            temperature_c=max(temperatures_c, default=math.nan),
            heartbeat=_u32(live, _RUN_TIME),
            alarms=_alarms(live),
        ).with_coldest(min(temperatures_c, default=math.nan))

    def _read_far_probes(self) -> None:
        """Temperature 3 repeats the MOSFET's. A board that lacks these probes may leave all three at zero."""
        words = self._link.read(_FAR_PROBES, 3)
        _, fourth, fifth = struct.unpack(">3h", struct.pack(">3H", *words))
        self._far_probes = {4: fourth, 5: fifth} if any(words) else {}
        self._far_probes_due_s = self._clock.now() + _FAR_PROBES_INTERVAL_S

    def _live(self) -> bytes:
        return struct.pack(f">{_LIVE_WORDS}H", *self._link.read(_LIVE, _LIVE_WORDS))

    def _discover(self) -> None:
        self._identify()
        self._survey(self._live())

    def _identify(self) -> None:
        words = self._link.read(_IDENTITY, _IDENTITY_WORDS)
        model, hardware, software = text_of(words[:8]), text_of(words[8:12]), text_of(words[12:])
        if "JK" not in model.upper():
            raise IdentityError(
                f"{self._link.name}: the model {model!r} is no JK. Check the option unit and the driver's name"
            )
        # The words that are safe to read hold no serial number, so model and unit stand in for one.
        self.identity = Identity("JK", model, f"{model}#{self._unit}", f"{software} on hardware {hardware}")

    def _survey(self, live: bytes) -> None:
        self._soc_percent(live)
        self.soc_step_percent = 100 / _u32(live, _CHARGES + 4)
        if live[_SENSORS_PRESENT] & 0b11_0000:
            try:
                self._read_far_probes()
            except CommandError:
                self._notice("it refuses to give temperatures 4 and 5, so only probes 1 and 2 are watched.")
        if (cells := len(_cells_v(live))) > _CELLS_SEEN_IN_CAPTURES:
            self._notice(
                f"it has {cells} cells, and JK's registers are known from "
                f"{_CELLS_SEEN_IN_CAPTURES}-cell boards only. Compare the readings with JK's app."
            )

    def _soc_percent(self, live: bytes) -> float:
        """From the milliampere-hours, since the board's own figure moves in whole percents."""
        remaining_mah, full_mah = struct.unpack_from(">iI", live, _CHARGES)
        soc_percent: float = 100 * remaining_mah / full_mah if full_mah else math.nan
        if not abs(soc_percent - live[_SOC]) <= _SOC_AGREEMENT_PERCENT:
            raise InstrumentError(
                f"{self._link.name}: {remaining_mah} of {full_mah} mAh contradicts its SoC of {live[_SOC]} %. "
                "Check the capacity in JK's app, or describe this board with the driver modbus-map"
            )
        return soc_percent
