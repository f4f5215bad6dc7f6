"""The tables of a bench file."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from labauto.bench.setup.channels import Channel, check_channels, require_free_names
from labauto.bench.setup.switches import Switches
from labauto.design import Design, Limits
from labauto.design.limits import TRICKLE_SHARE
from labauto.settings import Settings

FORMAT = 1
ROLES = ("load", "supply", "scope", "bms", "buffer")
Share = Annotated[float, Field(ge=0, lt=1)]


class StatedAccuracy(Settings):
    """From the data sheet. The defaults are ours, and no vendor's."""

    voltage_gain: Share = 0.002
    voltage_offset_v: NonNegativeFloat = 0.25
    current_gain: Share = 0.005
    current_offset_a: NonNegativeFloat = 0.1
    reading_age_s: NonNegativeFloat = 0.01
    current_step_a: NonNegativeFloat | None = None
    """The sensor's real step. This and the next two are by default the driver's figures."""
    dead_band_a: NonNegativeFloat | None = None
    """A smaller current reads as zero."""
    refresh_s: Annotated[float, Field(ge=0, le=60)] | None = None
    """How often the instrument measures anew, however often it is asked."""


class InstrumentTable(Settings):
    """Keys that are not named here are the driver's own options."""

    model_config = ConfigDict(extra="allow")

    driver: str
    address: str
    timeout_s: Annotated[float, Field(gt=0, le=30)] = 1.0
    visa_library: str = "@py"
    query_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    message_gap_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    pause_after_s: dict[str, Annotated[float, Field(ge=0, le=2)]] = Field(default_factory=dict)
    local_echo: bool = False
    calibration_due: Annotated[date, Field(strict=False)] | None = None

    @field_validator("address")
    @classmethod
    def _plain_address(cls, address: str) -> str:
        if not (address.strip() and address.isascii() and address.isprintable()):
            raise ValueError(f"{address!r} is no address. Write one in plain ASCII.")
        if re.fullmatch(r"[\w.-]+\.\w+:\d+|[\d.]{7,15}", address.strip()):
            raise ValueError(
                f"{address!r} names no protocol. Write TCPIP::host::port::SOCKET, or modbus-tcp://host:port."
            )
        return address.strip()

    @property
    def options(self) -> dict[str, Any]:
        """What is for the driver."""
        return dict(self.model_extra or {})

    @property
    def calibration_overdue(self) -> bool:
        return self.calibration_due is not None and self.calibration_due < date.today()


class MeterTable(InstrumentTable):
    accuracy: StatedAccuracy = StatedAccuracy()


class Probe(Settings):
    """The true value is sign × (the scope's reading × ratio − offset)."""

    channel: Annotated[int, Field(ge=1, le=8)]
    ratio: PositiveFloat = 1.0
    offset: float = 0.0
    sign: Literal[1, -1] = 1
    gain_accuracy: Share = 0.01
    offset_accuracy: NonNegativeFloat = 0.2


class ScopeTable(InstrumentTable):
    grid_voltage: Probe = Probe(channel=1)
    grid_current: Probe = Probe(channel=2)
    rack_voltage: Probe = Probe(channel=3)
    rack_current: Probe = Probe(channel=4)
    abort_wait_s: Annotated[float, Field(ge=0, le=10_000)] = 20.0
    """How long the record's end is waited for after an abort, with the bench off."""

    @model_validator(mode="before")
    @classmethod
    def _keep_default_channels(cls, table: object) -> object:
        if isinstance(table, dict):
            table = dict(table)
            for name, field in cls.model_fields.items():
                if isinstance(field.default, Probe) and isinstance(table.get(name), dict):
                    table[name] = {"channel": field.default.channel, **table[name]}
        return table

    @model_validator(mode="after")
    def _one_probe_per_channel(self) -> Self:
        if len({probe.channel for probe in self.probes.values()}) < len(self.probes):
            raise ValueError("two probes share a channel. Give each its own.")
        return self

    @property
    def probes(self) -> dict[str, Probe]:
        """By the column that each fills."""
        return {
            "grid_voltage_v": self.grid_voltage,
            "grid_current_a": self.grid_current,
            "rack_voltage_v": self.rack_voltage,
            "rack_current_a": self.rack_current,
        }


class BufferTable(InstrumentTable):
    max_trickle_w: PositiveFloat | None = None
    """By default 4 % of the rating."""


class FurtherTable(InstrumentTable):
    """A meter, a switch, or both."""

    channels: dict[str, Channel] = Field(default_factory=dict)
    rate_hz: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """Readings per second, or as often as it has something new. See ``BenchFile.meter_rate_hz``."""
    refresh_s: Annotated[float, Field(ge=0, le=60)] | None = None
    """How often it measures anew. By default the driver's figure."""
    stale_s: Annotated[float, Field(ge=0.5, le=600)] | None = None
    """How long an interlock may go without a reading. By default safety.stale_s more than one period."""

    @property
    def options(self) -> dict[str, Any]:
        channels = {name: dict(channel.model_extra or {}) for name, channel in self.channels.items()}
        return {**super().options, **({"channels": channels} if channels else {})}


class Safety(Settings):
    """Levels that are left out follow from the design."""

    ramp_up_s: Annotated[float, Field(ge=1, le=600)] | None = None
    """By default as long as charging the filter with 6 % of the rated current takes."""
    ramp_down_s: Annotated[float, Field(ge=0.5, le=120)] | None = None
    """From the rated power, at a normal end. By default half of 1/ω_L, within 1 to 10 s."""
    settle_s: NonNegativeFloat | None = None
    """By default until the switch-on step has decayed to 0.5 % of the rating."""
    max_bus_v: PositiveFloat | None = None
    min_bus_v: NonNegativeFloat | None = None
    max_current_a: PositiveFloat | None = None
    max_battery_a: PositiveFloat | None = None
    max_cell_v: PositiveFloat = 3.65
    min_cell_v: PositiveFloat = 2.5
    max_temperature_c: float = 55.0
    min_charge_temperature_c: float = 0.0
    max_soc_percent: Annotated[float, Field(ge=0, le=100)] = 95.0
    min_soc_percent: Annotated[float, Field(ge=0, le=100)] = 10.0
    stale_s: Annotated[float, Field(ge=0.5, le=60)] = 3.0
    """Without a good reading from the load or the supply."""
    bms_stale_s: Annotated[float, Field(ge=0.5, le=120)] = 10.0
    watchdog_s: Annotated[int, Field(ge=3, le=600)] = 6
    guardian_s: Annotated[float, Field(ge=5, le=7 * 86_400)] | None = None
    """How long the guardian keeps trying. By default 12 h, and 5 min for emulators."""
    max_idle_s: PositiveFloat = 600.0
    """How long a plan may do other things while the bench is live."""


class Sampling(Settings):
    """Readings per second."""

    grid_hz: Annotated[float, Field(ge=0.5, le=100)] = 25.0
    rack_hz: Annotated[float, Field(ge=0.5, le=100)] = 20.0
    battery_hz: Annotated[float, Field(ge=0.5, le=100)] = 10.0
    """Or as often as the BMS allows."""
    scope_hz: Annotated[float, Field(ge=100, le=1e5)] = 1000.0


class BenchFile(Settings):
    format: Annotated[int, Field(ge=1)] = FORMAT
    load: MeterTable
    supply: MeterTable
    scope: ScopeTable | None = None
    bms: MeterTable | None = None
    buffer: BufferTable | None = None
    instruments: dict[str, FurtherTable] = Field(default_factory=dict)
    switches: Switches = Switches()
    design: Design = Design()
    limits: Limits = Limits()
    safety: Safety = Safety()
    sampling: Sampling = Sampling()

    @model_validator(mode="after")
    def _trips_leave_room(self) -> Self:
        if self.max_bus_v <= self.design.bus_v:
            raise ValueError(f"safety.max_bus_v must be above the bus's {self.design.bus_v:g} V. Raise it.")
        if self.min_bus_v >= self.design.bus_v:
            raise ValueError(f"safety.min_bus_v must be below the bus's {self.design.bus_v:g} V. Lower it.")
        if self.load.address.upper() == self.supply.address.upper():
            raise ValueError("load.address and supply.address are the same. Give each instrument its own.")
        return self

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        names = (("instruments", name) for name in self.instruments)
        require_free_names(names, (*ROLES, *type(self).model_fields), "a table of the bench file")
        channels = [
            (f"instruments.{instrument}.channels", name, channel)
            for instrument, table in self.instruments.items()
            for name, channel in table.channels.items()
        ]
        check_channels(channels)
        self.switches.check_names(self.instruments)
        return self

    @property
    def tables(self) -> dict[str, InstrumentTable]:
        """By role, and further instruments by name."""
        roles = {role: table for role, table in self if isinstance(table, InstrumentTable)}
        return {**roles, **self.instruments}

    def meter_rate_hz(self, name: str) -> float:
        """A source of grid or rack power is by default read as often as what it replaces."""
        table = self.instruments[name]
        rates = {"grid_power_w": self.sampling.grid_hz, "rack_power_w": self.sampling.rack_hz}
        return table.rate_hz or max((rates[key] for key in rates if key in table.channels), default=2.0)

    def place_of(self, name: str) -> str:
        """The heading of an instrument's table."""
        return f"instruments.{name}" if name in self.instruments else name

    @property
    def max_trickle_w(self) -> float:
        return (self.buffer and self.buffer.max_trickle_w) or TRICKLE_SHARE * self.design.rated_w

    @property
    def max_bus_v(self) -> float:
        return self.safety.max_bus_v or 1.15 * self.design.bus_v

    @property
    def min_bus_v(self) -> float:
        return 0.75 * self.design.bus_v if self.safety.min_bus_v is None else self.safety.min_bus_v

    @property
    def max_battery_a(self) -> float:
        return self.safety.max_battery_a or 1.25 * self.design.battery_rated_w / self.design.battery_v

    def overdue_calibrations(self) -> list[str]:
        overdue = {role: table for role, table in self.tables.items() if table.calibration_overdue}
        return [
            f"The {role}'s calibration was due on {table.calibration_due}." for role, table in overdue.items()
        ]

    @property
    def max_current_a(self) -> float:
        return self.safety.max_current_a or 1.8 * self.design.rated_a
