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
