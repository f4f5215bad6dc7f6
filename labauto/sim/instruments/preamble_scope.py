"""What Keysight's and Rigol's scopes share: the form of their settings, the error queue, and the shot.

Assumed: 500:1 voltage probes and 50 A/V current probes, whose ratios survive ``*RST``; SCPI's standard
error numbers; a running scope leaves no record; an edge is looked for only in a single shot.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.acquisition import Acquisition, Sweep
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.scope import Converter, ScopeEmulator, Values
from labauto.sim.instruments.scpi import Cause, Command
from labauto.sim.physics.plant import Plant

CHANNELS = ("CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4")
PROBE_RATIOS = dict(zip(CHANNELS, (500.0, 50.0, 500.0, 50.0), strict=True))
MIDDLE_CODE = 0x8000
LEVEL, SOURCE, SLOPE = (f"TRIGger:EDGE:{name}" for name in ("LEVel", "SOURce", "SLOPe"))
_MOST_ERRORS = 30

Setting = tuple[Any, Callable[[str], Any]]
"""A default, and how an argument is read."""


def choice(*choices: str) -> Setting:
    return choices[0], lambda text: scpi.keyword(text, *choices)


class Model(NamedTuple):
    identity: str
    no_error: str
    offset_sign: int
    """From a channel's offset to the screen's centre."""
    level_divisions: float
    codes_per_division: int
    noise_codes: float
    step_codes: int
    lowest_code: int
    optional_node: str
    """What the maker lets a setting's header leave out."""
    channels: int = 4


class Shot(NamedTuple):
    acquisition: Acquisition
    values: Values
    """The settings that it was taken with."""
    codes: dict[str, NDArray[np.uint16]]


class PreambleScope(ScopeEmulator):
    model: Model

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self._queue: list[str] = []
        self._event_status = 0
        self._shot: Shot | None = None
        self._values: Values = {}
        self._settings = self._shared_settings() | self._own_settings()
        self._reset()
        node = self.model.optional_node
        settings = {
            header.replace(node, f"[{node}]"): Command(partial(self._set, header), partial(self._get, header))
            for header in self._settings
        }
        commands = settings | self._shared_commands() | self._own_commands()
        absent = CHANNELS[self.model.channels :]
        self._table = scpi.CommandTable(
            {key: each for key, each in commands.items() if not key.startswith(absent)}
        )

    @abstractmethod
    def _own_settings(self) -> dict[str, Setting]: ...

    @abstractmethod
    def _own_commands(self) -> dict[str, Command]: ...

    @abstractmethod
    def _show_number(self, value: float) -> str: ...

    @abstractmethod
    def _sweep(self) -> Sweep: ...

    def _shared_settings(self) -> dict[str, Setting]:
        settings: dict[str, Setting] = {
            "TRIGger:MODE": choice("EDGE"),
            SOURCE: choice(*CHANNELS[: self.model.channels]),
            LEVEL: (0.0, self._level),
            "WAVeform:SOURce": choice(*CHANNELS[: self.model.channels]),
            "WAVeform:FORMat": choice("BYTE", "WORD", "ASCii"),
        }
        for name in CHANNELS:
            settings[f"{name}:DISPlay"] = (name == CHANNELS[0], scpi.boolean)
            settings[f"{name}:INVert"] = (False, scpi.boolean)
        return settings

    def _shared_commands(self) -> dict[str, Command]:
        return {
            "*IDN": Command(query=lambda: self.model.identity),
            "*RST": Command(act=self._reset),
            "*CLS": Command(act=self._clear_status),
            "*OPC": Command(query=lambda: "1"),
            "*ESR": Command(query=self._take_status),
            "SYSTem:ERRor[:NEXT]": Command(
                query=lambda: self._queue.pop(0) if self._queue else self.model.no_error
            ),
            "RUN": Command(act=partial(self._drop_shot, free_running=True)),
            "STOP": Command(act=self._stop),
            "SINGle": Command(act=self._single),
            "ACQuire:SRATe": Command(query=lambda: self._show(1 / self._sweep().interval_s)),
        }

    def _show(self, value: object) -> str:
        if isinstance(value, bool):
            return str(int(value))
        return self._show_number(value) if isinstance(value, int | float) else scpi.short_form(str(value))

    def _get(self, header: str) -> str:
        return self._show(self._values[header])

    def _set(self, header: str, text: str) -> None:
        self._values[header] = self._settings[header][1](text)
        if self._acquiring and not header.startswith("WAVeform"):
            self._single()

    def _level(self, text: str) -> float:
        source = self._values[SOURCE]
        reach = self.model.level_divisions * self._values[f"{source}:SCALe"]
        centre = self.model.offset_sign * self._values[f"{source}:OFFSet"]
        return scpi.clamped(text, centre - reach, centre + reach)

    def _refuse(self, cause: Cause, header: str, is_query: bool) -> None:
        self._event_status |= 32 if scpi.STANDARD_ERRORS[cause].startswith("-1") else 16
        self._queue = [*self._queue, scpi.STANDARD_ERRORS[cause]][:_MOST_ERRORS]

    def _take_status(self) -> str:
        status, self._event_status = self._event_status, 0
        return self._show(status)

    def _clear_status(self) -> None:
        self._queue, self._event_status = [], 0

    def _reset(self) -> None:
        probes = {header: value for header, value in self._values.items() if header.endswith(":PROBe")}
        self._values = {header: default for header, (default, _) in self._settings.items()} | probes
        self._drop_shot(free_running=True)

    @property
    def _acquiring(self) -> Acquisition | None:
        return self._shot.acquisition if self._shot and not self._shot.acquisition.complete else None

    def _drop_shot(self, free_running: bool) -> None:
        if self._acquiring:
            self._acquiring.stop()
        self._shot, self._free_running = None, free_running

    def _stop(self) -> None:
        if self._acquiring or self._free_running:
            self._drop_shot(free_running=False)

    def _single(self, patience_s: float = math.inf) -> None:
        self._drop_shot(free_running=False)
        values = self._values
        gain = self._gain(values, values[SOURCE])
        probe, slope = self._probes[CHANNELS.index(values[SOURCE])], values[SLOPE]
        edge = probe.edge(gain, values[LEVEL], slope != "NEGative", slope != "POSitive", patience_s)
        self._shot = Shot(Acquisition(self.plant, self._sweep(), edge), dict(values), {})

    def _force(self) -> None:
        if self._acquiring:
            self._acquiring.force(self._now_s)

    def _catch_up(self) -> None:
        if self._acquiring:
            self._acquiring.catch_up(self._now_s)

    def _gain(self, values: Mapping[str, Any], name: str) -> float:
        """From the true value to the displayed one."""
        ratio = float(values[f"{name}:PROBe"]) / PROBE_RATIOS[name]
        return self._probes[CHANNELS.index(name)].gain * ratio * (-1 if values[f"{name}:INVert"] else 1)

    def _scaling(self, values: Values) -> tuple[float, float]:
        """Of the waveform source: the value of one code of a word, and the channel's offset."""
        name = self._values["WAVeform:SOURce"]
        return values[f"{name}:SCALe"] / self.model.codes_per_division, values[f"{name}:OFFSet"]

    def _record(self) -> Shot | None:
        """The last shot, if it holds the waveform source."""
        shot, name = self._shot, self._values["WAVeform:SOURce"]
        return shot if shot and shot.acquisition.complete and shot.values[f"{name}:DISPlay"] else None

    def _codes(self, shot: Shot) -> NDArray[np.uint16]:
        """The waveform source as unsigned words. A channel is digitised when first asked for."""
        name, values, model = self._values["WAVeform:SOURce"], shot.values, self.model
        if name not in shot.codes:
            converter = Converter(
                gain=0.0 if values[f"{name}:COUPling"] == "GND" else self._gain(values, name),
                blocks_dc=values[f"{name}:COUPling"] == "AC",
                centre=model.offset_sign * values[f"{name}:OFFSet"],
                codes_per_unit=model.codes_per_division / values[f"{name}:SCALe"],
                noise_codes=model.noise_codes,
                step_codes=model.step_codes,
            )
            levels = self._probes[CHANNELS.index(name)].levels(shot.acquisition, averaged=False)
            codes = converter.digitise(levels, self.errors, model.lowest_code - MIDDLE_CODE)
            shot.codes[name] = codes.view(np.uint16) ^ np.uint16(MIDDLE_CODE)
        return shot.codes[name]


def centred_sweep(length_s: float, points: int, delay_s: float) -> Sweep:
    """``delay_s`` runs from the trigger to the screen's centre. The trigger stays on the screen."""
    index = round(points * (0.5 - delay_s / length_s))
    return Sweep(length_s / points, points, min(max(index, 0), points - 1))
