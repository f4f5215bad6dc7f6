"""A Chroma 63200A load in its constant-current, constant-power and waveform modes.

Documented, and shown here: mode and range are one token; ``? MAX`` answers for the active range; there are two
static levels; writes need no remote mode; there are no trip settings and no watchdog.
Assumed: the identity's form; power ranges in the shares of the current ranges; a mode changes only while the
input is off; ``LOAD ON`` starts the selected waveform at once, and after its last point nothing is drawn; the
load protects itself at 105 % of a rating; the bits of ``LOAD:PROT?``; the slews' limits. Slews and the voltage
range have no effect.
"""

import math
from itertools import chain

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.chroma_memory import WaveformMemory, block_span
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.power_unit import QUANTITY_NODES, PowerUnit
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import AMPS, WATTS, Trip

_RANGE_SHARES = {"L": 0.1, "M": 0.5, "H": 1.0}
_MODES = [kind + letter for kind in ("CC", "CP", "UDW") for letter in _RANGE_SHARES]
_ROOTS = {AMPS: "CURRent:STATic", WATTS: "POWer:STATic"}
_SELF_PROTECTION = 1.05
_SLEWS_A_PER_US = (0.001, 20.0)
_IDLE, _RUNNING, _FINISHED, _STOPPED = range(4)


class ChromaLoad(PowerUnit):
    default_port = 2101
    is_load = True
    no_error = '0,"No Error"'
    number_format = "%.4f"

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        design = plant.design
        self._ratings = (
            600 * math.ceil(design.bus_v / 480),
            700 * math.ceil(design.rated_a / 350),
            10_000 * math.ceil(design.rated_w / 10_000),
        )
        self.active_level = "L1"
        """Chosen on the panel."""
        self.shorted = False
        self._mode = "CCH"
        self._memory = WaveformMemory(plant.now)
        self._run_state = _IDLE
        super().__init__(plant, errors, faults, [rating / 140_000 for rating in self._ratings])
        with plant.changing():
            self.stage.trips = {
                name: Trip(i, self._ratings[i] * _SELF_PROTECTION) for i, name in enumerate(QUANTITY_NODES)
            }

    def message_length(self, received: bytes) -> int:
        _, end = block_span(received) or (0, 0)
        return received.find(b"\n", end) + 1

    def describe(self, message: bytes) -> str:
        if span := block_span(message):
            return f"{super().describe(message[: span[0]])} and {span[1] - span[0]} bytes"
        return super().describe(message)

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if span := block_span(message):
            self._memory.upload(message, *span)
            return []
        return super().answer(message, now_s)

    def _commands(self) -> dict[str, Command]:
        volts, amps, watts = self._ratings
        identity = f"Chroma,632{watts // 1000}A-{volts}-{amps},SIM632000001,1.00,1.00,1.00"
        waveform = self._memory.commands() | {"EXEcute:STATus": Command(query=self._waveform_state)}
        commands = {
            "*IDN": Command(query=lambda: identity),
            "SYSTem:REMote": Command(act=lambda: None),
            "SYSTem:LOCal": Command(act=lambda: None),
            "MODE": Command(self._set_mode, lambda: self._mode),
            "LOAD[:STATe]": Command(self._set_input, lambda: "ON" if self.stage.on else "OFF"),
            "LOAD:SHORt": Command(self._set_short),
            "LOAD:PROTection": self._alarm_register(),
            "LOAD:PROTection:CLEar": Command(act=self.stage.alarms.clear),
            **{f"[ADVance:]USER:WAVeform:{header}": command for header, command in waveform.items()},
            **self._measurements("MEASure"),
            **self._measurements("FETCh"),
        }
        for quantity, root in _ROOTS.items():
            commands |= {f"{root}:{name}": self._setting(f"{root}:{name}", quantity) for name in ("L1", "L2")}
            commands |= {f"{root}:{name}": self._setting(f"{root}:{name}", None) for name in ("RISE", "FALL")}
            commands[f"{root}:VRNG"] = Command(_check_voltage_range)
        return commands

    def _range(self, quantity: int) -> float:
        return self._ratings[quantity] * _RANGE_SHARES[self._mode[-1]]

    def _setting(self, header: str, quantity: int | None) -> Command:
        """A level of that quantity, or a slew."""

        def limits() -> tuple[float, float]:
            return _SLEWS_A_PER_US if quantity is None else (0.0, self._range(quantity))

        def limit(text: str) -> str:
            return self.number_format % limits()[scpi.keyword(text, "MINimum", "MAXimum") == "MAXimum"]

        return self._number(header, limits()[0], limits)._replace(query_about=limit)

    def _set_mode(self, text: str) -> None:
        mode = scpi.keyword(text, *_MODES)
        if self.stage.on and mode != self._mode:
            raise RefusedError(Cause.CONFLICT)
        self._mode = mode

    def _set_short(self, text: str) -> None:
        self.shorted = scpi.boolean(text)
        self._apply()

    def _set_input(self, text: str) -> None:
        on = scpi.boolean(text)
        if on and self.stage.on:
            return
        plays = on and self._mode.startswith("UDW")
        if plays and not self._memory.selected.shares:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        self._run_state = int(self._waveform_state())
        with self.plant.changing():
            self.stage.follow(())
        self._apply()
        self._switch(on)
        if plays:
            self._play()

    def _play(self) -> None:
        waveform, range_a, start_s = self._memory.selected, self._range(AMPS), self.plant.advance()
        step_s, self._run_state = waveform.step_s, _RUNNING
        shares = waveform.shares[:1] * len(waveform.shares) if self.faults.load_stuck else waveform.shares
        with self.plant.changing():
            self.stage.follow((start_s + i * step_s, range_a * x) for i, x in enumerate(chain(shares, [0.0])))

    def _waveform_state(self) -> str:
        if self._run_state != _RUNNING:
            return str(self._run_state)
        if not self.stage.on:
            return str(_STOPPED)
        return str(_FINISHED if self.stage.next_step_s == math.inf else _RUNNING)

    def _apply(self) -> None:
        stage, kind = self.stage, self._mode[:-1]
        if stage.on and (self.faults.load_stuck or kind == "UDW"):
            return
        level = {
            i: min(self._numbers[f"{root}:{self.active_level}"], self._range(i)) for i, root in _ROOTS.items()
        }
        with self.plant.changing():
            stage.amps = (
                self._range(AMPS)
                if self.shorted
                else {"CC": level[AMPS], "CP": self._range(AMPS), "UDW": 0.0}[kind]
            )
            stage.watts = (
                level[WATTS] if kind == "CP" and not self.shorted else self._ratings[0] * self._ratings[1]
            )


def _check_voltage_range(text: str) -> None:
    scpi.keyword(text, "LOW", "MIDDLE", "HIGH")
