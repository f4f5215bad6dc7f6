"""A Tektronix 4/5/6 Series MSO. CH1 to CH4 see grid voltage, grid current, rack voltage and rack current."""

import math
from collections.abc import Callable
from functools import partial

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.acquisition import Acquisition
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.scope import ScopeEmulator, Values
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.tek_record import PREAMBLE_FIELDS, PROBE_UNITS, Record, displayed_gain
from labauto.sim.instruments.tek_settings import CHANNELS, DIVISIONS, SETTINGS, Keyword, Timebase, show
from labauto.sim.physics.plant import Plant

_IDENTITY = "TEKTRONIX,MSO44,SIM0001,CF:91.1CT FV:2.0.3.950"
_AUTO_TRIGGER_S = 0.1
_PROBE_GAINS = {'"V"': 0.002, '"A"': 0.02}
_MOST_EVENTS = 32
_COMMAND_ERROR, _EXECUTION_ERROR = 32, 16
_EVENTS = {
    Cause.NOT_A_NUMBER: (104, "Data type error"),
    Cause.UNWANTED_ARGUMENT: (108, "Parameter not allowed"),
    Cause.MISSING_ARGUMENT: (109, "Missing parameter"),
    Cause.UNKNOWN_HEADER: (113, "Undefined header"),
    Cause.ILLEGAL_KEYWORD: (141, "Invalid character data"),
    Cause.CONFLICT: (221, "Settings conflict"),
    Cause.OUT_OF_RANGE: (222, "Data out of range"),
    Cause.CANNOT_EXECUTE: (2244, "Source waveform is not active"),
}


class TekScope(ScopeEmulator):
    default_port = 4000

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self._style = {"HEADer": True, "VERBose": True}
        self._values: Values = {}
        self._record: Record | None = None
        self._running: Record | None = None
        self._event_status = 0
        self._held_events: list[str] = []
        self._events: list[str] = []
        self._reset()
        self._table = scpi.CommandTable(
            self._setting_commands()
            | self._timebase_commands()
            | self._shot_commands()
            | self._status_commands()
        )

    def _refuse(self, cause: Cause, header: str, is_query: bool) -> None:
        code, text = _EVENTS[cause]
        self._event_status |= _COMMAND_ERROR if code < 200 else _EXECUTION_ERROR
        if len(self._held_events) < _MOST_EVENTS:
            self._held_events.append(f'{code},"{text}; {header[:60].replace(chr(34), "")}"')

    def _prefix(self, pattern: str) -> str:
        return "" if pattern.startswith("*") or pattern == "WFMOutpre" else self._echo(f":{pattern}")

    def _echo(self, pattern: str) -> str:
        return f"{self._show(Keyword(pattern))} " if self._style["HEADer"] else ""

    def _show(self, value: object) -> str:
        return show(value, self._style["VERBose"])

    def _command(self, read: Callable[[], object], write: Callable[[str], None] | None = None) -> Command:
        return Command(write, lambda: self._show(read()))

    def _setting_commands(self) -> dict[str, Command]:
        commands = {
            header: self._command(partial(self._values.get, header), partial(self._set, header))
            for header in SETTINGS
        }
        for header in self._style:
            commands[header] = self._command(
                partial(self._style.get, header), partial(self._set_style, header)
            )
        for name in CHANNELS:
            commands |= self._probe_commands(name)
            commands[f"DISplay:GLObal:{name}:STATE"] = commands[f"SELect:{name}"]
        return commands

    def _probe_commands(self, name: str) -> dict[str, Command]:
        def calibrate(text: str) -> None:
            scpi.keyword(text, "EXECute")

        return {
            f"{name}:PRObe:GAIN": self._command(lambda: _PROBE_GAINS[PROBE_UNITS[name]]),
            f"{name}:PRObe:UNIts": self._command(lambda: PROBE_UNITS[name]),
            f"{name}:PRObe:DEGAUSS": Command(calibrate),
            f"{name}:PRObe:DEGAUSS:STATE": self._command(lambda: "PASSED"),
            f"{name}:PRObe:AUTOZero": Command(calibrate),
            f"{name}:CLIPping": self._command(lambda: bool(self._record and self._record.clipped(name))),
        }

    def _timebase_commands(self) -> dict[str, Command]:
        def command(read: Callable[[], float], write: Callable[[Timebase, float], None]) -> Command:
            def change(text: str) -> None:
                write(self._timebase, scpi.number(text))
                self._restart()

            return self._command(read, change)

        commands = {
            "SCAle": command(lambda: self._timebase.duration_s / DIVISIONS, Timebase.set_scale),
            "SAMPLERate": command(lambda: self._timebase.rate_hz, Timebase.set_rate),
            "RECOrdlength": command(lambda: self._timebase.points, Timebase.set_points),
        }
        return {
            **{f"HORizontal{mode}:{name}": each for name, each in commands.items() for mode in ("", ":MODe")},
            "HORizontal:ACQDURATION": self._command(lambda: self._timebase.duration_s),
            "HORizontal:ROLL": self._command(lambda: False),
        }

    def _shot_commands(self) -> dict[str, Command]:
        def field(name: str) -> Command:
            return self._command(lambda: self._finished().preamble(self._values)[name])

        return {
            "ACQuire:STATE": self._command(lambda: self._running is not None, self._set_running),
            "TRIGger": Command(self._force),
            "TRIGger:STATE": self._command(lambda: Keyword(self._trigger_state())),
            "BUSY": self._command(lambda: self._busy_until_s() > self._now_s),
            "DATa:SOUrce:AVAILable": self._command(
                lambda: ",".join(self._record.channels if self._record else []) or "NONE"
            ),
            "CURVe": Command(query=lambda: self._finished().curve(self._values)),
            "WFMOutpre": Command(query=self._whole_preamble),
            **{f"WFMOutpre:{name}": field(name) for name in PREAMBLE_FIELDS},
        }

    def _status_commands(self) -> dict[str, Command]:
        return {
            "*IDN": Command(query=lambda: _IDENTITY),
            "*RST": Command(act=self._reset),
            "*CLS": Command(act=self._clear_status),
            "*OPC": Command(query=self._await_completion),
            "*ESR": Command(query=self._release_events),
            "ALLEv": Command(query=lambda: self._take_events(_MOST_EVENTS)),
            "EVMsg": Command(query=lambda: self._take_events(1)),
            "EVQty": self._command(lambda: len(self._events)),
        }

    def _set(self, header: str, text: str) -> None:
        self._values[header] = SETTINGS[header].parse(text)
        if SETTINGS[header].restarts:
            self._restart()

    def _set_style(self, header: str, text: str) -> None:
        self._style[header] = scpi.boolean(text)

    def _reset(self) -> None:
        self._stop()
        self._record = None
        self._values.update({header: setting.default for header, setting in SETTINGS.items()})
        self._timebase = Timebase(self._values)

    def _set_running(self, text: str) -> None:
        if scpi.keyword(text, "RUN", "ON", "1", "STOP", "OFF", "0") in ("RUN", "ON", "1"):
            self._record = None
            self._arm()
        else:
            self._stop()

    def _arm(self) -> None:
        values = self._values
        source, slope = values["TRIGger:A:EDGE:SOUrce"], values["TRIGger:A:EDGE:SLOpe"]
        probe = self._probes[CHANNELS.index(source)]
        gain = displayed_gain(values, source, probe.gain)
        patience_s = _AUTO_TRIGGER_S if values["TRIGger:A:MODe"] == "AUTO" else math.inf
        level = values[f"TRIGger:A:LEVel:{source}"]
        edge = probe.edge(gain, level, slope != "FALL", slope != "RISe", patience_s)
        shot = Acquisition(self.plant, self._timebase.sweep(), edge)
        self._running = Record(shot, values, self._probes, self.errors)

    def _restart(self) -> None:
        if self._running:
            self._arm()

    def _stop(self) -> None:
        if self._running:
            self._running.shot.stop()
        self._running = None

    def _catch_up(self) -> None:
        if self._running:
            self._running.shot.catch_up(self._now_s)
            if self._running.shot.complete:
                self._record, self._running = self._running, None
                if self._values["ACQuire:STOPAfter"] == "RUNSTop":
                    self._arm()

    def _force(self, text: str) -> None:
        scpi.keyword(text, "FORCe")
        if self._running:
            self._running.shot.force(self._now_s)

    def _trigger_state(self) -> str:
        if self._running is None:
            return "SAVe"
        shot = self._running.shot
        if shot.trigger_s is not None:
            return "AUTO" if shot.self_triggered else "TRIGger"
        return "ARMed" if self._now_s < shot.ready_s else "REAdy"

    def _busy_until_s(self) -> float:
        single = self._values["ACQuire:STOPAfter"] == "SEQuence"
        return self._running.shot.end_s if self._running and single else self._now_s

    def _await_completion(self) -> str:
        self._reply_s = self._busy_until_s()
        return "1"

    def _finished(self) -> Record:
        if self._record is None:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        return self._record

    def _whole_preamble(self) -> str:
        fields = self._finished().preamble(self._values).items()
        return self._echo(":WFMOutpre:").rstrip() + ";".join(
            self._echo(name) + self._show(value) for name, value in fields
        )

    def _clear_status(self) -> None:
        self._event_status, self._held_events, self._events = 0, [], []

    def _release_events(self) -> str:
        status, events = self._event_status, self._held_events
        self._clear_status()
        self._events = events
        return str(status)

    def _take_events(self, count: int) -> str:
        taken, self._events = self._events[:count], self._events[count:]
        if not taken and self._held_events:
            return '1,"No events to report - new events pending *ESR?"'
        return ",".join(taken) or '0,"No events to report - queue empty"'
