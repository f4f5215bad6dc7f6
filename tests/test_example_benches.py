"""The manual's example benches, taken from its page: rehearsed, and on instruments that speak their commands."""

import re
import shlex
import socket
import socketserver
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

import labauto.plans
from support.commands import QUICK_DESIGN, cli, cli_json, served_bench, write_trace

PAGE = (Path(__file__).parents[1] / "docs" / "example-benches.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```toml\n# (\S+)\n(.*?)^```", PAGE, re.M | re.S))


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    write_trace(Path("job.csv"), [(second, 1000 if second % 10 < 7 else 200) for second in range(31)])


def test_the_load_and_the_thermometer_take_under_25_lines():
    assert len((FILES["acme.toml"] + FILES["own.toml"]).splitlines()) < 25


@pytest.mark.parametrize("line", re.findall(r"^labauto (.*--dry-run.*)", PAGE, re.M))
def test_the_rehearsals_end_as_the_page_says(line):
    code, result = cli_json(*shlex.split(line))
    if "overheat" in line:
        assert code == 4
        assert "heatsink_c" in str(result)
    else:
        assert (code, result["checks"]["grid_ramp"]["verdict"]) == (0, "pass")
    assert any("proves the plan, not the commands" in warning for warning in result["warnings"])


def test_a_rehearsal_needs_no_trace():
    assert cli("replay", "--bench", "desk.toml", "--dry-run", "--duration", 20).exit_code == 0


def test_the_desk_bench_fails_a_dead_converter():
    code, result = cli_json("replay", "job.csv", "--bench", "desk.toml", "--dry-run", "--fault", "bypass")
    assert (code, result["checks"]["grid_ramp"]["verdict"]) == (1, "fail")
    assert not any("kW was meant" in warning for warning in result["warnings"])


def test_an_overheat_stops_the_templates_thermometer():
    template = Path(labauto.plans.__file__).with_name("bench.toml").read_text(encoding="utf-8")
    example = re.search(r"^# \[instruments\.thermometer]\n(# .*\n)+", template, re.M)[0]
    without_a_bms = template.partition("[scope]")[0]
    Path("bench.toml").write_text(without_a_bms + re.sub(r"(?m)^# ", "", example), encoding="utf-8")
    done = cli("replay", "job.csv", "--bench", "bench.toml", "--dry-run", "--fault", "overheat")
    assert done.exit_code == 4
    assert "heat_sink_c" in done.stdout


class Invented(socketserver.ThreadingTCPServer):
    """A line of text in, and one out unless ``answer`` gives None."""

    daemon_threads = True

    def __init__(self, answer):
        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                for line in self.rfile:
                    replies = [answer(unit) for unit in line.decode().strip().split(";")]
                    if text := ";".join(reply for reply in replies if reply is not None):
                        self.wfile.write(text.encode() + b"\n")

        super().__init__(("127.0.0.1", 0), Handler)


@contextmanager
def listening(answer):
    with Invented(answer) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()


class Acme:
    """The invented load. It draws its power through the simulated bench's own, and knows no other command."""

    def __init__(self, served):
        self._port = int(served.address("load").split("::")[2])
        self.unknown, self.power_w = [], 0.0

    def _ask(self, message):
        with socket.create_connection(("127.0.0.1", self._port), timeout=5) as link:
            link.sendall(message.encode() + b"\n")
            return link.makefile().readline().strip()

    def __call__(self, command):
        match command.split():
            case ["*IDN?"]:
                return "ACME,L10K,0042,1.0"
            case ["*STB?"]:
                return "0"
            case ["SYST:REM"]:
                self._ask("SYST:LOCK ON;*STB?")
            case ["MODE", "CP"]:
                self._ask("VOLT 0;CURR 60;*STB?")
            case ["POW", watts]:
                self.power_w = float(watts)
                self._ask(f"POW {watts};*STB?")
            case ["INP", "0" | "1" as state]:
                self._ask(f"INP {'ON' if state == '1' else 'OFF'};*STB?")
            case ["INP?"]:
                return str(int(self._ask("INP?") == "ON"))
            case ["MEAS:VOLT?"]:
                return self._ask("MEAS:VOLT?").rstrip("V")
            case ["MEAS:CURR?"]:
                return f"{float(self._ask('MEAS:CURR?').rstrip('A')) * 1000:.0f}"
            case ["SYST:ERR?"]:
                return '0,"No error"'
            case _:
                self.unknown.append(command)
        return None


def test_a_replay_passes_on_the_invented_instruments_and_an_overheat_stops_it(tmp_path):
    overheats = False

    def thermometer(command):
        celsius = 95 if overheats and load.power_w > 1000 else 31.5
        return {"*IDN?": "ACME,T1,7,1.0", "*STB?": "0", "MEAS:TEMP?": str(celsius)}.get(command)

    write_trace(Path("job.csv"), [(0, 2000), (1, 2600), (3, 2000), (5, 2000)])
    with (
        served_bench(tmp_path) as served,
        listening(load := Acme(served)) as load_address,
        listening(thermometer) as thermometer_address,
    ):
        addresses = {
            "load": load_address,
            "supply": served.address("supply"),
            "thermometer": thermometer_address,
        }
        text = re.sub(r"TCPIP::(\w+)\.example[^\"]*", lambda found: addresses[found[1]], FILES["own.toml"])
        Path("own.toml").write_text(text + QUICK_DESIGN + "[safety]\nramp_up_s = 1\n")
        replay = ("replay", "job.csv", "--bench", "own.toml", "--scale", "none", "--yes")

        code, result = cli_json(*replay)
        assert (code, result["checks"]["grid_ramp"]["verdict"]) == (0, "pass"), result

        overheats = True
        code, result = cli_json(*replay)
        assert code == 4
        assert re.search(r"heatsink_c[^']*95", str(result)), result
        assert served.states() == ("OFF", "OFF")
    assert load.unknown == []
