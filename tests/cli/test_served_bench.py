"""Replays over loopback sockets, against ``labauto sim`` in a process of its own."""

import pytest

from support.commands import cli, cli_json, served_bench, write_trace


def test_the_served_bench_gives_the_verdicts_of_the_virtual_run(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(0, 60), (1, 5000), (3, 2000), (5, 2000)])
    replay = ("replay", trace, "--scale", "none", "--out", tmp_path)
    _, virtual = cli_json(*replay)
    with served_bench(tmp_path, design="", extra="") as served:
        code, real = cli_json(*replay, "--bench", served.bench)
    assert (code, real["verdict"], real["simulated"]) == (0, "pass", True), real["reasons"]
    assert {message["role"] for message in served.messages()} == {"load", "supply", "scope", "bms", "buffer"}
    for name, check in virtual["checks"].items():
        assert real["checks"][name]["verdict"] == check["verdict"]
        assert real["checks"][name]["value"] == pytest.approx(check["value"], abs=check["uncertainty"])


def test_sim_does_not_overwrite_a_real_bench_file(tmp_path):
    (tmp_path / "bench.toml").write_text("[load]\n")
    assert cli("sim", "--write-bench", tmp_path / "bench.toml").exit_code == 2
    assert (tmp_path / "bench.toml").read_text() == "[load]\n"


@pytest.mark.parametrize(
    ("link", "load", "bms"),
    [("vxi11", "TCPIP::127.0.0.1,", "modbus-tcp:"), ("serial", "ASRL", "modbus-rtu:")],
)
def test_a_whole_run_over_another_link(tmp_path, link, load, bms):
    if link == "serial":
        pytest.importorskip("termios")
    trace = write_trace(tmp_path / "t.csv", [(0, 60), (1, 800), (3, 800)])
    faults = ("--fault", "end-only") if link == "vxi11" else ()
    with served_bench(tmp_path, "--link", link, *faults) as served:
        _, result = cli_json("replay", trace, "--scale", "none", "--out", tmp_path, "--bench", served.bench)
        assert served.address("load").startswith(load)
        assert served.address("bms").startswith(bms)
    # So small a step leaves the battery's energy to the PC's timing.
    verdicts = {
        name: check["verdict"] for name, check in result["checks"].items() if name != "battery_energy"
    }
    assert (verdicts["grid_ramp"], set(verdicts.values())) == ("pass", {"pass"}), result["reasons"]
    assert not [warning for warning in result["warnings"] if "scope record" in warning]
    assert served.heard("load", "INP ON") < served.heard("supply", "OUTP OFF", served.heard("load", "INP ON"))
