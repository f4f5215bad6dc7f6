"""What a profile can say beyond the smallest, on an invented supply."""

import tomllib

import pytest

from drivers.doubles import FakeWire, Transcript
from labauto_drivers import CommandError, IdentityError, LinkError, Protection, RangeError, driver_class

BASE = tomllib.loads("""
format = 1
identity = "^ACME S"
ratings = { voltage_v = 500, current_a = 60 }
set_voltage = "U {value:.1f}"
set_current_limit = { command = "I {value:.0f}", query = "I?", scale = 0.001 }
on = "GO"
off = "HALT"
state = { query = "RUN?", on = "yes", off = ["no", "fault"], prefix = ":RUN" }
voltage = { query = "ALL?", field = 2, separator = ";", unit = "V" }
current = { query = "ALL?", field = 1, separator = ";", unit = "mA", scale = 0.001, sentinels = { "-1" = "no probe" } }
errors = { query = "ERR?", none = "none" }
""")
LEVELS = Protection(440, 28, 12_000)


def opened(wire, notices=None, **keys):
    connection = wire.connection(on_notice=([] if notices is None else notices).append)
    supply = driver_class("scpi-supply")(connection, profile=BASE | keys)
    supply.open()
    return supply


def obliging(**replies):
    """Takes every command. GO and *RST switch it on."""
    values = {"*IDN": "ACME S500", "RUN": ":RUN NO", "ERR": "none", "ALL": "12:00;2500mA;400 V"} | replies

    def answer(data):
        header, _, value = data.decode().strip().partition(" ")
        if header.endswith("?"):
            return f"{values[header[:-1]]}\n".encode() if header[:-1] in values else b""
        values.update({header: value} if header not in replies else {})
        values["RUN"] = {"GO": "YES", "*RST": "YES", "HALT": "NO"}.get(header, values["RUN"])
        return b""

    wire = FakeWire(answer)
    wire.values = values
    return wire


def test_one_reply_gives_several_values_after_the_steps_that_refresh_it():
    with (wire := Transcript()).expect("""
        *IDN? -> ACME S500
        INIT
        ALL? -> 12:00;2500mA;400 V;0.99
        RUN? -> :RUN YES
        ERR? -> NONE
    """):
        power = {"query": "ALL?", "field": 3, "separator": ";", "scale": 1000}
        supply = opened(wire, power=power, before_reading=[{"send": "INIT", "pause_s": 0.3}])
        assert supply.read() == (400, 2.5, 990, True, ())
    assert wire.sent_at_s[2] - wire.sent_at_s[1] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("t;-1.0;400", "no probe"),
        ("t;1;9.9E+37", "over range"),
        ("t;NAN;400", "no data"),
        ("t;1", "3 fields"),
        ("t;1;0.4kV", "0.4k"),
    ],
)
def test_what_is_no_reading_is_never_a_value(reply, cause):
    with pytest.raises((LinkError, CommandError), match=cause):
        opened(obliging(ALL=reply)).read()


@pytest.mark.parametrize(("current_a", "token"), [(6, "L"), (6.1, "M"), (28, "M")])
def test_the_narrowest_range_that_holds_the_trip_is_chosen(current_a, token):
    ranges = [{"up_to_a": 30, "steps": "RANGE M"}, {"up_to_a": 6, "steps": "RANGE L"}]
    supply = opened(wire := obliging(), ranges=ranges)
    supply.prepare(LEVELS._replace(current_a=current_a))
    assert (wire.values["RANGE"], wire.values["I"]) == (token, str(round(current_a * 1000)))
    with pytest.raises(RangeError, match="no range for 31 A"):
        supply.prepare(LEVELS._replace(current_a=31))


def test_a_trip_is_read_back_with_its_unit_and_watched_all_the_same():
    trips = {"voltage": {"command": "OVP {value}", "query": "OVP?"}}
    with pytest.raises(CommandError, match=r"OVP 440\.000 was not taken"):
        opened(obliging(OVP="550V"), trips=trips).prepare(LEVELS)
    supply = opened(wire := obliging(OVP="440.0 V", ALL="t;0;441"), notices := [], trips=trips)
    supply.prepare(LEVELS)
    supply.switch_on()
    assert (supply.read().trips, wire.values["RUN"]) == (("overvoltage (seen by the driver)",), "NO")
    assert "sets its overcurrent or overpower trip" in notices[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"setup": "*RST"}, r"\*RST switched DC on"),
        ({"trips": {"voltage": {"command": "OVP {value}", "then": "*RST"}}}, "a setting switched DC on"),
        ({"setup": ["OWNER ME", {"send": "OWNER?", "expect": "REMOTE"}]}, "gave 'ME', not REMOTE"),
    ],
)
def test_a_step_that_goes_wrong_leaves_dc_off(keys, cause):
    with pytest.raises(CommandError, match=cause):
        opened(wire := obliging(), **keys).prepare(LEVELS)
    assert wire.values["RUN"] == "NO"


def test_handing_back_cannot_leave_dc_on():
    supply = opened(wire := obliging(), notices := [], hand_back="*RST")
    supply.switch_off()
    supply.close()
    assert wire.values["RUN"] == "NO"
    assert "hand_back switched DC on" in notices[0]


def test_a_watchdog_without_a_switch_is_armed_and_put_back():
    supply = opened(wire := obliging(), watchdog={"timeout": "DOG", "longest_s": 60})
    wire.values["DOG"] = "0"
    before = supply.arm_watchdog(5)
    assert wire.values["DOG"] == "5"
    supply.restore_watchdog(before)
    assert wire.values["DOG"] == "0"
    with pytest.raises(RangeError, match="1 to 60"):
        supply.arm_watchdog(61)


def test_a_query_has_its_own_time_out_and_an_idle_link_reconnects():
    slow = {"send": "DONE?", "timeout_s": 7}
    supply = opened(wire := obliging(), before_reading=[slow], pacing={"idle_limit_s": 4})
    wire.clock.sleep(5)
    with pytest.raises(LinkError, match="DONE"):
        supply.read()
    assert (wire.opens, wire.clock.now()) == (2, 12)


def test_an_instrument_that_takes_no_chains_is_found_again_at_once():
    supply = opened(wire := obliging(), pacing={"chains": False})
    answer, wire.answer = wire.answer, lambda _: b""
    for _ in range(2):
        with pytest.raises(LinkError):
            supply.read()
    wire.answer = answer
    assert supply.read().voltage_v == 400


def test_ratings_are_never_guessed():
    with pytest.raises(IdentityError, match="no ratings"):
        opened(obliging(), ratings=None, models={"S50": {"voltage_v": 50, "current_a": 600}})
    with pytest.raises(IdentityError, match="gave 0"):
        opened(obliging(TOP="0"), ratings={"voltage_v": "TOP?", "current_a": 60})
