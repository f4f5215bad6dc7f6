"""An invented load, from the smallest profile."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers.doubles import FakeWire, loopback
from labauto.bench.safety.rescue import rescue
from labauto.bench.safety.specs import bench_specs
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.profiles import profiles_of
from labauto.errors import InputError
from labauto_drivers import CommandError, IdentityError, Protection, driver_class
from support.commands import wait_for

GUIDE = (Path(__file__).parents[2] / "docs/adding-a-driver.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```toml\n# (\S+)\n(.*?)^```", GUIDE, re.M | re.S))
ACME = FILES["l10k.toml"]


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
    text = FILES["load.toml"].replace("l10k", "acme").replace("TCPIP::load.example::5025::SOCKET", address)
    if supply:
        text += '[supply]\ndriver = "ea-psi"\naddress = "TCPIP::supply.example::5025::SOCKET"\n'
    (folder / "bench.toml").write_text(text)
    return folder / "bench.toml"


def load_of(folder, instrument, profile=ACME):
    """As the guardian builds it, with the file gone."""
    bench = read_bench_file(bench_file(folder, profile))
    assert bench.load.model_extra["profile"] == str(folder.resolve() / "acme.toml")
    (folder / "acme.toml").unlink()
    options = json.loads(json.dumps(bench_specs(bench)))["load"]["options"]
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
        load.prepare(Protection(460, 20, 11_000))


def test_another_instrument_is_refused(tmp_path):
    with pytest.raises(IdentityError):
        load_of(tmp_path, Acme("NOTACME,L10K,7,1.0")).open()


MISTAKES = [
    ("{value:.1f}", "{value.__class__}", "set_power"),
    ("{value:.1f}", "{value:.1f} {value[0]}", "set_power"),
    ("{value:.1f}", "{value!r}", "set_power"),
    ("{value:.1f}", "{value:999999999}", "set_power"),
    ("MODE CP", ":INP 1", "setup"),
    ("format = 1", 'format = 1\nterminator = ";"', "terminator"),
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


@pytest.mark.parametrize("in_place", [False, True])
def test_safe_never_sends_on_even_if_the_profile_says_so(tmp_path, in_place):
    profile, heard = ACME + 'hand_back = ["INP 1"]\n', []

    class Listening(Acme):
        def __call__(self, data):
            heard.append(data)
            return super().__call__(data)

    with loopback((acme := Listening(on="1")).serve) as port:
        path = bench_file(tmp_path, profile, f"TCPIP::127.0.0.1::{port}::SOCKET", supply=False)
        if in_place:
            path.write_text(
                path.read_text().replace('profile = "acme.toml"', "") + "[load.profile]\n" + profile
            )
        assert list(rescue(path).not_confirmed) == ["supply"]
    assert acme.values["INP"] == "0"
    assert b"INP 1\n" not in heard


def test_the_copy_for_the_manifest_outlasts_the_file(tmp_path):
    bench = read_bench_file(bench_file(tmp_path))
    (tmp_path / "acme.toml").unlink()
    assert profiles_of(bench) == {"load": tomllib.loads(ACME)}


RUN = """
import sys, time
from pathlib import Path
from labauto.bench.clock import RealClock
from labauto.bench.run_record import new_manifest
from labauto.bench.safety.guardian import Guardian
from labauto.bench.safety.rescue import rescue
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.instruments import Bench

assert "labauto_drivers.profiles.schema" not in sys.modules
bench = Bench(read_bench_file(Path("bench.toml")), RealClock(), "bench")
Path("acme.toml").unlink()
bench.connect_all()
guardian = Guardian(bench, Path.cwd(), 0.0)
guardian.arm({})
print(new_manifest(bench, "").settings["profiles"]["load"]["on"], flush=True)
while True:
    guardian.show_life()
    time.sleep(0.1)
"""


def test_the_guardian_switches_it_off_after_a_kill(tmp_path):
    load, supply = Acme(on="1"), Acme(on="1")
    as_supply = ACME.replace("set_power", 'set_current_limit = "CURR {value}"\nset_voltage')
    (tmp_path / "supply.toml").write_text(as_supply)
    with loopback(load.serve) as load_port, loopback(supply.serve) as supply_port:
        path = bench_file(tmp_path, address=f"TCPIP::127.0.0.1::{load_port}::SOCKET", supply=False)
        path.write_text(
            path.read_text() + '[supply]\ndriver = "scpi-supply"\nprofile = "supply.toml"\n'
            f'address = "TCPIP::127.0.0.1::{supply_port}::SOCKET"\n'
        )
        with subprocess.Popen([sys.executable, "-c", RUN], cwd=tmp_path, stdout=subprocess.PIPE) as run:
            try:
                assert run.stdout.readline().strip() == b"INP 1"
                assert (load.values["INP"], supply.values["INP"]) == ("1", "1")
            finally:
                run.kill()
        word = tmp_path / "guardian.json"
        wait_for(lambda: word.exists() and "switched load and supply off" in word.read_text())
    assert (load.values["INP"], supply.values["INP"]) == ("0", "0")
