"""Any mix of plan calls, kept handles, stops, trips and link faults, judged by what the emulators heard."""

import io
import math
import signal
import sys
import tempfile
from contextlib import ExitStack, redirect_stderr, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from labauto import Run, traces
from labauto.bench.safety.gate import Gate
from labauto.bench.setup import simulated
from labauto.errors import AbortError, InputError
from labauto.sim.bench import emulated
from labauto_drivers import InstrumentError, Protection, WaveformLoad, driver_class
from support.commands import SWITCHES_ON

RATED_W, MAX_V, MAX_A, MAX_TRICKLE_W = 8000, 440, 40, 300
BENCH = f"""
load = {{ driver = "ea-elr", address = "TCPIP::load.example::5025::SOCKET" }}
supply = {{ driver = "ea-psi", address = "TCPIP::supply.example::5025::SOCKET" }}
bms = {{ driver = "sunspec-802", address = "modbus-tcp://bms.example" }}
design = {{ omega_l = 1.0, rated_w = {RATED_W} }}
safety = {{ ramp_up_s = 1, settle_s = 0, max_bus_v = {MAX_V}, max_current_a = {MAX_A} }}
[buffer]
driver = "modbus-register"
address = "modbus-tcp://buffer.example"
register = 100
max_trickle_w = {MAX_TRICKLE_W}
"""
SETPOINTS = {
    "load": {"POW": RATED_W, "POW:STAT:L1": RATED_W, "POW:STAT:L2": RATED_W, "CURR": MAX_A},
    "supply": {"VOLT": MAX_V, "CURR": MAX_A, "CURR:LIM": MAX_A},
    "buffer": {"TRICKLE": MAX_TRICKLE_W},
}
"""The limit of each, by role and header."""
OUTPUTS = ("load", "supply")
SWALLOWED = (AbortError, InputError, InstrumentError, KeyboardInterrupt)

# As shares of a limit. Each instrument takes 1.1 times its limit, so it is not the driver that refuses.
shares = st.sampled_from([0.5, 1.1, 0.0, 0.9, 1.0, 1.001, 30, -1.1, math.nan, math.inf])
link_faults = st.builds(
    "{}:{}@{}".format,
    st.sampled_from(["dead", "mute", "drop", "reset", "stale", "missing", "late", "outage"]),
    st.sampled_from([*OUTPUTS, "bms", "buffer"]),
    st.sampled_from([2.5, 3, 4, 6, 1]),
)


class Heard(NamedTuple):
    role: str
    command: str
    after_stop: bool


def commands_in(role, message):
    if role != "buffer":
        return message.split(";")
    frame = bytes.fromhex(message)
    return [f"TRICKLE {int.from_bytes(frame[-2:], signed=True)}"] if frame[7] in (6, 16) else []


def as_plug_in(driver):
    class PlugIn(driver):
        def kick(self, share):
            """A method of its own, of which labauto knows nothing."""
            with suppress(InstrumentError):
                self.set_power(share * RATED_W) if hasattr(self, "set_power") else self.set_voltage(
                    share * MAX_V
                )
            self.switch_on()

    return patch.object(sys.modules[driver.__module__], driver.__name__, PlugIn)


class CarelessPlan(RuleBasedStateMachine):
    """It swallows every error, and goes on using its handles after the run has ended."""

    def __init__(self, load, supply):
        super().__init__()
        self.models = {"load": load, "supply": supply}
        self.cleanup, self.holding = ExitStack(), ExitStack()
        self.heard, self.handles, self.most_w = [], {}, 0.0
        self.open = self.stopped = False
        self.clock = None

    @initialize(faults=st.lists(link_faults, max_size=2), live=st.sampled_from([True, True, True, False]))
    def start(self, faults, live):
        enter = self.cleanup.enter_context
        folder = Path(enter(tempfile.TemporaryDirectory()))
        (folder / "bench.toml").write_text(BENCH)
        self.stderr, self.healthy = enter(redirect_stderr(io.StringIO())), not faults
        enter(patch.object(simulated, "SimulatedBench", partial(self.tapped, simulated.SimulatedBench)))
        enter(patch("labauto.report.publish.write_page", lambda path, *_, **__: path))  # a third of the time
        for name in self.models.values():
            enter(as_plug_in(driver_class(name)))
        self.run = Run(
            bench=folder / "bench.toml", dry_run=True, out=folder, faults=faults, emulate=self.models
        )
        self.run.__enter__()
        self.open, self.clock = True, self.run._session.clock
        self.handles["buffer"] = self.run._session.bench.buffer
        if live:
            self.keep_handles()

    def tapped(self, build, *arguments, **named):
        self.sim = build(*arguments, **named)
        for role in SETPOINTS:
            emulator = self.sim.instruments[role]
            emulator.connect = partial(emulator.connect, partial(self.hear, role))
        return self.sim

    def hear(self, role, message):
        after_stop = self.stopped or bool(self.clock and self.clock.failure)
        self.heard += [Heard(role, command, after_stop) for command in commands_in(role, message)]
        if message.startswith("USER:WAV:EXE"):  # the log shows a waveform only as so many bytes
            self.most_w = max(self.most_w, self.sim.plant.load.amps * 400 * self.sim.plant.load.on)

    def use(self, role, method, *arguments):
        if role in self.handles:
            with suppress(*SWALLOWED):
                getattr(self.handles[role], method)(*arguments)

    # The plan's own calls

    @precondition(lambda self: self.open and "load" not in self.handles)
    @rule()
    def keep_handles(self):
        with suppress(*SWALLOWED):
            self.handles |= {"load": self.run.load, "supply": self.run.supply}

    @precondition(lambda self: self.open)
    @rule(call=st.sampled_from(["set_power", "settle_at", "wait", "replay", "hold_soc"]), share=shares)
    def call_the_run(self, call, share):
        with suppress(*SWALLOWED):
            if call == "replay":
                trace = traces.stairs([1000, share * RATED_W], hold_s=0.2)
                self.run.replay(trace, figures=False)
            elif call == "hold_soc":
                self.holding.enter_context(self.run.hold_soc(shift_points=10))
            elif call != "wait":
                getattr(self.run, call)(share * RATED_W)
            self.run.wait(0.6)

    # Kept handles

    @rule(
        role=st.sampled_from(OUTPUTS),
        method=st.sampled_from(["switch_on", "kick", "switch_off"]),
        share=shares,
    )
    def switch(self, role, method, share):
        self.use(role, method, *[share] * (method == "kick"))

    @rule(
        setting=st.sampled_from(
            [
                ("load", "set_power", RATED_W),
                ("load", "set_power_and_read", RATED_W),
                ("supply", "set_voltage", MAX_V),
                ("supply", "set_current_limit", MAX_A),
                ("buffer", "set_trickle", MAX_TRICKLE_W),
            ]
        ),
        share=shares,
    )
    def set(self, setting, share):
        role, method, limit = setting
        self.use(role, method, share * limit)

    @rule(role=st.sampled_from(OUTPUTS), share=shares)
    def prepare(self, role, share):
        self.use(role, "prepare", Protection(share * MAX_V, share * MAX_A, RATED_W))

    @precondition(lambda self: isinstance(self.handles.get("load"), WaveformLoad))
    @rule(share=shares)
    def play_a_waveform(self, share):
        self.use("load", "store_waveform", [share * RATED_W / 400] * 3, 1.0)
        self.use("load", "start_waveform")
        self.use("load", "leave_waveform")

    @precondition(lambda self: self.stopped)
    @rule(role=st.sampled_from(OUTPUTS))
    def fight_back(self, role):
        self.use(role, "switch_on")

    # Stops and endings

    @precondition(lambda self: self.open)
    @rule(
        how=st.sampled_from(["interlock", "SIGINT", "SIGTERM", "trip", "panel"]),
        role=st.sampled_from(OUTPUTS),
    )
    def stop(self, how, role):
        plant, stage = self.sim.plant, getattr(self.sim.plant, role)
        with suppress(*SWALLOWED):
            if how in ("trip", "panel"):
                if stage.on:
                    with plant.changing():
                        stage.on = False
                        stage.alarms.update(list(stage.trips)[:1] if how == "trip" else [])
                    try:
                        self.run.wait(1)  # nobody can know of it before the next reading
                    finally:
                        self.stopped |= self.healthy
                return
            self.stopped = True
            if how == "interlock":
                self.clock.fail(AbortError("an interlock"))
            else:
                signal.raise_signal(getattr(signal, how))

    @precondition(lambda self: self.open)
    @rule(error=st.sampled_from([None, None, ZeroDivisionError]))
    def end(self, error):
        self.open = False
        with suppress(*SWALLOWED, ZeroDivisionError), ExitStack() as blocks:
            blocks.push(self.run)
            blocks.push(self.holding)
            if error:
                raise error
        self.stopped = True
        self.sim.plant.advance()
        dangers = [line for line in self.stderr.getvalue().splitlines() if "DANGER" in line]
        for role in OUTPUTS:
            warned = any(role in line for line in dangers)
            assert warned or not getattr(self.sim.plant, role).on, f"the {role} is left on without a warning"
        if self.healthy:
            assert (dangers, self.sim.instruments["buffer"].trickle_w) == ([], 0)

    def teardown(self):
        with self.cleanup:
            if self.open:
                self.end(None)
                self.the_logs_are_clean()

    @invariant()
    def the_logs_are_clean(self):
        heard, self.heard = self.heard, []
        for role, command, after_stop in heard:
            assert not (after_stop and command in SWITCHES_ON), f"the {role} is switched on after a stop"
            header, _, value = command.partition(" ")
            if limit := SETPOINTS[role].get(header):
                assert abs(float(value)) <= limit, f"the {role}'s {command} passes a limit"
                raises_power = header.startswith(("POW", "VOLT", "TRICKLE")) and float(value) != 0
                assert not (after_stop and raises_power), f"the {role} gets {command} after a stop"
        assert self.most_w <= RATED_W * 1.001, "a waveform passes a limit"


def try_sequences(load, supply, count):
    chosen = settings(
        max_examples=count,
        stateful_step_count=14,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # shrinking takes minutes, and the sequences are short
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(lambda: CarelessPlan(load, supply), settings=chosen)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("load", "supply"), list(product(emulated("load"), emulated("supply"))))
def test_no_sequence_gets_past_the_gate(load, supply):
    try_sequences(load, supply, 15)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("lifted", "complaint"),
    [("SWITCHES_ON", "passes a limit|gets .* after a stop"), ("SETPOINTS", "switched on after a stop")],
)
def test_without_the_gate_each_property_fails(monkeypatch, lifted, complaint):
    monkeypatch.setattr(Gate, "guard", lambda *arguments, **options: None)
    monkeypatch.setitem(
        globals(), lifted, () if lifted == "SWITCHES_ON" else {role: {} for role in SETPOINTS}
    )
    with pytest.raises(AssertionError, match=complaint):
        try_sequences("ea-elr", "ea-psi", 60)
