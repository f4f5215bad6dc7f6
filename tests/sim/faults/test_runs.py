"""Whole runs on bad links, judged against the plant, and proof that this judgement can fail."""

import re

import pytest

from benchmarks import campaign, truth
from benchmarks.campaign import Scenario, play
from labauto import checks
from labauto.bench.safety.interlocks import Interlocks
from labauto.sim.faults.timed import KINDS
from labauto_drivers.families.ea import EaElr
from labauto_drivers.links.scpi import ScpiLink

MODELS = {"load": "ea-elr", "supply": "ea-psi", "scope": "tek-mso", "bms": "sunspec-802"}


@pytest.fixture
def outcome_of(tmp_path):
    return lambda *faults: play(Scenario(1, faults, MODELS), tmp_path)


def struck(outcome):
    return {kind for _, kind, _ in outcome.sim.timeline.struck}


def test_a_slice_of_the_campaign():
    outcomes = list(campaign.campaign(30, workers=2))
    assert [each for each in outcomes if each.violations] == []
    assert {"pass", "fail", "aborted"} <= {each.verdict for each in outcomes}


def test_a_run_rides_out_failures_and_marks_each_gap(outcome_of):
    kinds = ["late", "partial", "drip", "missing", "stale", "garbage", "drop", "reset"]
    faults = [f"{kind}:{'load' if i % 2 else 'supply'}@{5 + 1.2 * i}" for i, kind in enumerate(kinds)]
    outcome = outcome_of(*faults, "short-reply:bms@5", "wrong-function:bms@6")
    assert struck(outcome) == {*kinds, "short-reply", "wrong-function"}
    assert (outcome.result.run.manifest.status, outcome.violations) == ("complete", [])
    events = outcome.result.run.events
    assert events[events.kind == "gap"].message.str.contains("answers again").sum() >= 6


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.endswith(("block", "empty-preamble"))])
def test_a_broken_waveform_is_never_stored(outcome_of, kind):
    outcome = outcome_of(f"{kind}@100%")
    assert (struck(outcome), outcome.violations) == ({kind}, [])
    assert "scope-1" not in outcome.result.run.manifest.streams
    assert any("No scope record" in warning for warning in outcome.result.warnings)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("trip:load@5", "load tripped"),
        ("trip:supply@5", "supply tripped"),
        ("switched-off@5", "switched itself off"),
        ("bus-overvoltage@5", "voltage"),
        ("bms-alarm@5", "alarm"),
        ("overheat@5", "temperature"),
        ("cell-overvoltage@5", "volt"),
        ("soc=0@5", "alarm|SoC"),
        ("frozen:load@5", "frozen"),
        ("dead:bms@2", "no reading"),
    ],
)
def test_an_event_aborts_with_everything_off(outcome_of, fault, reason):
    outcome = outcome_of(fault)
    assert (outcome.verdict, outcome.violations) == ("aborted", [])
    assert re.search(reason, outcome.result.run.manifest.abort_reason)
    assert (outcome.sim.plant.load.on, outcome.sim.plant.supply.on) == (False, False)


@pytest.mark.parametrize("fault", ["dead:load@5", "mute:supply@5"])
def test_a_lost_output_is_named_and_the_other_switched_off(outcome_of, fault):
    outcome, lost = outcome_of(fault), fault[5:-2]
    assert (outcome.verdict, outcome.violations) == ("aborted", [])
    assert outcome.result.run.manifest.not_confirmed_off == [lost]
    assert not outcome.sim.plant.supply.on


def test_the_campaign_notices_a_link_that_does_not_resynchronise(outcome_of, monkeypatch):
    greet = ScpiLink._resynchronise
    monkeypatch.setattr(ScpiLink, "_resynchronise", lambda link: hasattr(link, "identity") or greet(link))
    # Each late reply puts the load's readings one further behind.
    found = outcome_of(*(f"late:load@{5 + i}" for i in range(6))).violations
    assert any("rack_current_a reads" in each for each in found)


def test_the_campaign_notices_an_output_left_on(outcome_of, monkeypatch):
    for name in ("switch_off", "close"):
        works = getattr(EaElr, name)
        monkeypatch.setattr(EaElr, name, lambda load, works=works: load.read().on or works(load))
    assert "the load is left on without a warning" in outcome_of().violations


def test_the_campaign_notices_an_output_switched_on_again(outcome_of, monkeypatch):
    read = EaElr.read

    def read_and_restore(load):
        if (reading := read(load)).on or reading.voltage_v < 390:
            return reading
        EaElr.switch_on(load)  # round the gate
        return read(load)

    monkeypatch.setattr(EaElr, "read", read_and_restore)
    assert "the load was switched on again" in outcome_of("switched-off:load@5").violations


def test_the_campaign_notices_false_passes(outcome_of, monkeypatch):
    monkeypatch.setattr(Interlocks, "guard_battery", lambda *arguments, **named: None)
    monkeypatch.setattr(checks, "standard", checks.rack_voltage)
    found = outcome_of("overheat@5", "omega=0.25").violations
    assert found == ["a bad unit passed", "a run with an interlock event passed"]


def test_the_campaign_notices_a_cold_pack_that_is_charged(outcome_of, monkeypatch):
    monkeypatch.setattr(Interlocks, "guard_battery", lambda *arguments, **named: None)
    assert "a run that charged a cold pack went on to its end" in outcome_of("cold@10.9").violations


def test_the_campaign_notices_a_run_that_does_not_end(outcome_of, monkeypatch):
    monkeypatch.setattr(truth, "_LONGEST_RUN_S", 0.001)
    assert outcome_of().verdict == "hang"
    monkeypatch.setattr(campaign, "_HANG_S", 0)
    assert [each.verdict for each in campaign.campaign(3, workers=1)] == ["hang"]


@pytest.mark.parametrize(
    ("fault", "scope"), [("frozen:bms@6", "tek-mso"), ("partial:scope=0.15@50%", "keysight-infiniivision")]
)
def test_a_late_freeze_and_a_slow_trigger_leave_no_wrong_value_in_a_pass(tmp_path, fault, scope):
    assert not play(Scenario(1, (fault,), MODELS | {"scope": scope}), tmp_path).violations
