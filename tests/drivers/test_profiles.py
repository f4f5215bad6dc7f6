"""An invented load, from the smallest profile."""

import json
import re

import pytest

from drivers.doubles import FakeWire, loopback
from labauto.bench.safety.rescue import rescue
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.instruments import specs_of
from labauto.errors import InputError
from labauto_drivers import CommandError, IdentityError, Protection, driver_class

ACME = """format = 1
identity = "^ACME,L10K"
ratings = { voltage_v = 500, current_a = 60, power_w = 12000 }
setup = ["SYST:REM", "MODE CP"]
set_power = "POW {value:.1f}"
on = "INP 1"
off = "INP 0"
state = { query = "INP?", on = "1", off = "0" }
voltage = { query = "MEAS:VOLT?" }
current = { query = "MEAS:CURR?", scale = 0.001 }
errors = { query = "SYST:ERR?" }
"""


class Acme:
    def __init__(self, identity="ACME,L10K,7,1.0", on="0"):
        self.identity, self.values, self.remote, self.errors = identity, {"INP": on, "POW": "0"}, False, []

    def __call__(self, data):
        header, _, value = data.decode().strip().partition(" ")
        replies = {
            "*IDN?": self.identity,
            "INP?": self.values["INP"],
            "MEAS:VOLT?": "400",
            "MEAS:CURR?": float(self.values["POW"]) * 2.5 * int(self.values["INP"]),
        }
        if header in replies:
            return f"{replies[header]}\n".encode()
        if header == "SYST:ERR?":
            return self.errors.pop() if self.errors else b'0,"No error"\n'
        if header == "SYST:REM":
            self.remote = True
        elif self.remote and header in ("INP", "POW", "MODE"):
            self.values[header] = value
        else:
            self.errors.append(b'-113,"Undefined header"\n')
        return b""

    def serve(self, client):
        for line in client.makefile("rb"):
            client.sendall(self(line))


def bench_file(folder, profile=ACME, address="TCPIP::load.example::5025::SOCKET", supply=True):
    (folder / "acme.toml").write_text(profile)
    text = f'[load]\ndriver = "scpi-load"\nprofile = "acme.toml"\naddress = "{address}"\n'
    if supply:
        text += '[supply]\ndriver = "ea-psi"\naddress = "TCPIP::supply.example::5025::SOCKET"\n'
    (folder / "bench.toml").write_text(text)
    return folder / "bench.toml"


def load_of(folder, instrument, profile=ACME):
    """As the guardian builds it, with the file gone."""
    bench = read_bench_file(bench_file(folder, profile))
    assert bench.load.model_extra["profile"] == str(folder.resolve() / "acme.toml")
    (folder / "acme.toml").unlink()
    options = json.loads(json.dumps(specs_of(bench.tables)))["load"]["options"]
    return driver_class("scpi-load")(FakeWire(instrument).connection(on_notice=print), **options)


def test_the_smallest_profile_runs_and_the_driver_stands_in_for_its_trips(tmp_path):
    with load_of(tmp_path, acme := Acme(on="1")) as load:
        load.prepare(Protection(460, 20, 11_000))
        load.switch_on()
        assert load.set_power_and_read(4000) == (400, 10, 4000, True, ())
        assert load.set_power_and_read(10_000).trips == ("overcurrent (seen by the driver)",)
        assert acme.values["INP"] == "0"


def test_a_wrong_command_is_named_with_the_output_off(tmp_path):
    load = load_of(tmp_path, Acme(), ACME.replace("POW {", "PWR {"))
    with load, pytest.raises(CommandError, match="refused PWR 0"):
        load.try_commands(Protection(460, 20, 11_000))


def test_another_instrument_is_refused(tmp_path):
    with pytest.raises(IdentityError):
        load_of(tmp_path, Acme("NOTACME,L10K,7,1.0")).open()


MISTAKES = [
    ("{value:.1f}", "{value.__class__}", "set_power"),
    ("{value:.1f}", "{value:.1f};INP 1", "set_power"),
    ("MODE CP", "MODE CP\\nINP 1", "setup"),
    ("MODE CP", "inp  1", "setup"),
    ("^ACME,L10K", "(A+)+B", "identity"),
    ("^ACME,L10K", ".*", "identity"),
    ("scale", "scael", "current.scael"),
    ("voltage_v = 500", "voltage_v = nan", "ratings.voltage_v"),
    ('off = "0"', 'off = "1"', "state"),
    ("errors =", "# errors =", "errors"),
]


@pytest.mark.parametrize(("right", "wrong", "key"), MISTAKES)
def test_a_mistake_is_named_by_file_and_key(tmp_path, right, wrong, key):
    with pytest.raises(InputError, match=rf"acme\.toml: .*{re.escape(key)}"):
        read_bench_file(bench_file(tmp_path, ACME.replace(right, wrong)))


@pytest.mark.parametrize("wrong", ['"POW {watts}"', '"POW {value:.1f}'])
def test_safe_switches_off_despite_a_mistake_elsewhere(tmp_path, wrong):
    with loopback((acme := Acme(on="1")).serve) as port:
        profile = ACME.replace('"POW {value:.1f}"', wrong)
        shutdown = rescue(bench_file(tmp_path, profile, f"TCPIP::127.0.0.1::{port}::SOCKET", supply=False))
    assert (acme.values["INP"], list(shutdown.not_confirmed)) == ("0", ["supply"])
