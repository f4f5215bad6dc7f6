"""The relays in a run, judged by the simulated contacts and filter."""

# ruff: noqa: PT012 - a run raises on leaving its block

import math
from contextlib import suppress

import pytest

from labauto import AbortError, Design, InputError, Run
from labauto.bench.safety import shutdown
from labauto.bench.safety.switchgear import Switchgear
from labauto.bench.setup.connections import DISCHARGE, MAIN
from labauto.sim.instruments.wiring import Wiring
from labauto_drivers.families.waveshare import WaveshareRelay
from support.quick_runs import outputs
from support.switched import DISCHARGE_LINE, MAIN_LINE, PRECHARGE_LINE, switched_bench

pytestmark = pytest.mark.usefixtures("no_figures")
FOLLOWS_ITS_INPUT = 1


def switched_run(folder, **options):
    return Run(bench=switched_bench(folder, **options), dry_run=True, out=folder / "runs")


def board_of(run, name="relays"):
    return run._session.bench.instruments[name]


def dangers(run):
    return " ".join(line for line in run.result.run.manifest.warnings if line.startswith("DANGER"))


@pytest.mark.parametrize("aborted", [False, True])
@pytest.mark.parametrize(
    ("options", "running", "left"),
    [
        ({}, {"main"}, {"discharge"}),
        ({"board": "t7", "normally": "open"}, {"main"}, {"discharge"}),
        ({"safe": "open", "normally": "open"}, {"main"}, set()),
        ({"without": ["precharge"]}, {"main"}, {"discharge"}),
        ({"without": ["precharge", "main", "voltmeter"]}, set(), {"discharge"}),
    ],
)
def test_both_endings_leave_under_60_v_and_no_damage(tmp_path, sims, options, running, left, aborted):
    with suppress(ZeroDivisionError), switched_run(tmp_path, **options) as run:
        run.set_power(2000)
        run.wait(2)
        plant = sims[0].plant
        assert plant.contacts.closed == running
        assert plant.sample().rack_v == pytest.approx(400, abs=10)
        if aborted:
            raise ZeroDivisionError
    manifest = run.result.run.manifest
    assert (manifest.status, dangers(run)) == ("aborted" if aborted else "complete", "")
    assert (plant.contacts.closed, plant.contacts.damage) == (left, set())
    assert plant.contacts.inrush_a < Design().rated_a / 4
    assert plant.sample().filter_v < 60
    assert manifest.remaining_bus_v == pytest.approx(plant.sample().filter_v, abs=3)


def test_a_precharge_needs_no_voltmeter_without_a_discharge(tmp_path, sims):
    with switched_run(tmp_path, without=["discharge", "voltmeter"]) as run:
        run.set_power(500)
    contacts = sims[0].plant.contacts
    assert (contacts.closed, contacts.damage, run.result.run.manifest.status) == (set(), set(), "complete")
    assert 0 < contacts.inrush_a < Design().rated_a / 4


def test_the_discharge_takes_what_r_and_c_say(tmp_path, sims, monkeypatch):
    confirm, falls = Switchgear.confirm_discharged, []

    def timed(self, wait):
        plant = sims[0].plant
        began_s, volts = plant.now(), plant.sample().filter_v
        outcome = confirm(self, wait)
        falls.append((plant.now() - began_s, volts))
        return outcome

    monkeypatch.setattr(Switchgear, "confirm_discharged", timed)
    with suppress(ZeroDivisionError), switched_run(tmp_path) as run:
        run.set_power(0)
        raise ZeroDivisionError
    [(took_s, from_v)] = falls
    assert from_v > 250
    assert took_s == pytest.approx(100 * Design().filter_c_f * math.log(from_v / 60), abs=0.4)


def test_wrong_order_no_precharge(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(Switchgear, "prepare", lambda self: self._work(DISCHARGE, closed=False))
    monkeypatch.setattr(Switchgear, "connect", lambda self: self._work(MAIN, closed=True))
    with suppress(AbortError), switched_run(tmp_path) as run:
        run.set_power(0)
    design, contacts = Design(), sims[0].plant.contacts
    assert "main welded" in contacts.damage
    assert contacts.inrush_a == pytest.approx(
        400 * math.sqrt(design.filter_c_f / design.filter_l_h), rel=0.02
    )


def test_wrong_order_discharge_left_closed(tmp_path, sims, monkeypatch):
    work = Switchgear._work
    monkeypatch.setattr(
        Switchgear, "_work", lambda s, name, closed: name == DISCHARGE or work(s, name, closed=closed)
    )
    with pytest.raises(AbortError, match="main contactor was not closed"), switched_run(tmp_path) as run:
        run.set_power(0)
    assert sims[0].plant.contacts.damage == {"discharge resistor on a live supply"}


@pytest.mark.parametrize(
    ("line", "damage"),
    [(MAIN_LINE, "main opened under load"), (DISCHARGE_LINE, "discharge resistor on a live supply")],
)
def test_a_coil_that_drops_out_stops_the_run(tmp_path, sims, line, damage):
    """These are also the wrong orders of an ending: a relay before the outputs."""
    with pytest.raises(AbortError, match=r"during the run|voltage"), switched_run(tmp_path) as run:
        run.set_power(5000)
        run.wait(10)
        board = sims[0].instruments["relays"]
        board.coils[line - 1] = False
        sims[0].plant.drive_line(board, line, False)
        dropped_s = run._session.time_s
        run.wait(5)
    assert run.result.run.manifest.stopped_s - dropped_s < 0.6
    assert (outputs(sims[0]), sims[0].plant.contacts.damage) == ((False, False), {damage})


def test_a_stop_under_load_waits_for_the_outputs(tmp_path, sims):
    with suppress(ZeroDivisionError), switched_run(tmp_path) as run:
        run.set_power(8000)
        run.wait(15)
        raise ZeroDivisionError
    assert not sims[0].plant.contacts.damage


def test_a_discharge_that_does_nothing_is_a_danger(tmp_path, sims, capsys):
    with switched_run(tmp_path) as run:
        run.set_power(500)
        sims[0].plant.contacts._relays["discharge"]["resistor_ohm"] = math.inf
    assert "MAY STILL BE CHARGED at 1" in dangers(run)
    assert dangers(run) in capsys.readouterr().err
    assert run.result.verdict == "aborted"


def test_a_voltmeter_with_a_loose_lead_confirms_nothing(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(Wiring, "value", lambda *_: 0.0)
    with (
        pytest.raises(AbortError, match="voltmeter reads"),
        switched_run(tmp_path, without=["precharge"]) as run,
    ):
        run.set_power(0)
    assert "never seen to read" in dangers(run)
    assert run.result.run.manifest.remaining_bus_v is None


def test_a_relay_that_is_not_confirmed_is_a_danger(tmp_path, sims):
    with switched_run(tmp_path) as run:
        run.set_power(500)
        sims[0].instruments["relays"].modes[MAIN_LINE - 1] = FOLLOWS_ITS_INPUT
    assert "the main contactor (waveshare-relay" in dangers(run)
    assert (run.result.run.manifest.not_confirmed_off, run.result.verdict) == ([MAIN], "aborted")
    assert sims[0].plant.contacts.closed == {"main", "discharge"}


def test_no_discharge_onto_a_supply_that_stays_on(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(shutdown, "_OUTPUTS_FIRST_S", 0.05)
    with suppress(ZeroDivisionError), switched_run(tmp_path) as run:
        run.set_power(0)
        sims[0].instruments["relays"].modes[MAIN_LINE - 1] = FOLLOWS_ITS_INPUT
        monkeypatch.setattr(type(run.supply), "switch_off", lambda _: 1 / 0)
        raise ZeroDivisionError
    assert set(run.result.run.manifest.not_confirmed_off) == {"supply", MAIN, DISCHARGE}
    assert (sims[0].plant.contacts.closed, sims[0].plant.contacts.damage) == ({"main"}, set())


@pytest.mark.parametrize("name", ["relays", "t7"])
def test_a_kept_handle_works_only_the_spare_lines(tmp_path, sims, name):
    with pytest.raises(AbortError, match="by hand"), switched_run(tmp_path, board=name) as run:
        board = board_of(run, name)
        with pytest.raises(AbortError, match="not been powered up"):
            board.set_line(5, True)
        run.set_power(500)
        board.set_line(5, True)
        board.close()
        for line, on in ((DISCHARGE_LINE, False), (PRECHARGE_LINE, True)):
            with pytest.raises(AbortError, match="only labauto"):
                board.set_line(on=on, line=line)
        if name == "t7":
            with pytest.raises(AbortError, match="watchdog"):
                board.arm_watchdog(1, {MAIN_LINE: True})
        run._session.clock.fail(AbortError("stopped by hand"))
        for line in (MAIN_LINE, 6):
            with pytest.raises(AbortError, match="refused"):
                board.set_line(line, True)
        board.set_line(5, False)
    assert (sims[0].plant.contacts.closed, sims[0].plant.contacts.damage) == ({"discharge"}, set())
    assert not dangers(run)


def test_a_stop_that_overtakes_the_closing_of_the_main_undoes_it(tmp_path, sims, monkeypatch):
    drive, left = Switchgear._drive, []

    def late(self, name, *, closed):
        if name == MAIN and closed:
            self._clock.fail(AbortError("stopped by hand"))
        drive(self, name, closed=closed)

    monkeypatch.setattr(Switchgear, "_drive", late)
    with pytest.raises(AbortError, match="by hand"), switched_run(tmp_path, without=["precharge"]) as run:
        with suppress(AbortError):
            run.set_power(0)
        left += sims[0].plant.contacts.closed
    assert left == ["discharge"]


@pytest.mark.parametrize(("without", "lines"), [((), 0b1110), (("main", "precharge"), 0)])
def test_the_t7s_watchdog_holds_the_safe_states_for_the_run(tmp_path, sims, without, lines):
    """It closes a discharge only if it opens the feed too."""
    with switched_run(tmp_path, board="t7", normally="open", without=without) as run:
        run.set_power(0)
        t7 = sims[0].instruments["t7"]
        assert [t7._u32(place) for place in (61600, 61634, 61632)] == [bool(lines), lines, lines & 0b1000]
    assert (t7._u32(61600), run.result.run.manifest.status) == (0, "complete")


def test_a_line_that_the_board_lacks_is_refused(tmp_path):
    path = switched_bench(tmp_path)
    path.write_text(path.read_text().replace("line = 1", "line = 9"))
    with pytest.raises(InputError, match="no line 9"), Run(bench=path, dry_run=True, out=tmp_path) as run:
        run.set_power(0)


def test_a_method_of_a_plug_ins_own_is_refused_after_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(WaveshareRelay, "all_on", lambda self: self.set_line(MAIN_LINE, True), raising=False)
    with switched_run(tmp_path) as run:
        run.set_power(500)
        board = board_of(run)
        with pytest.raises(AbortError, match="only labauto"):
            board.all_on()
    with pytest.raises(AbortError, match="all_on was refused"):
        board.all_on()


def test_a_silent_board_stops_the_run_and_is_a_danger(tmp_path, sims):
    with pytest.raises(AbortError, match="switches have not answered"), switched_run(tmp_path) as run:
        run.set_power(500)
        sims[0].instruments["relays"].unit = 9
        run.wait(10)
    assert outputs(sims[0]) == (False, False)
    assert MAIN in dangers(run)
