"""Further instruments on a simulated copy of a bench."""

import tomllib

import pytest

from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.simulated import Simulation, open_simulated, serve


def bench_with(driver, **channel):
    def table(driver, host):
        return {"driver": driver, "address": f"TCPIP::{host}.example::5025::SOCKET"}

    probe = table(driver, "probe") | {"channels": {"sink_c": {"max": 80.0, **channel}}}
    return BenchFile.model_validate(
        {
            "load": table("ea-elr", "load"),
            "supply": table("ea-psi", "supply"),
            "instruments": {"probe": probe},
        }
    )


@pytest.mark.parametrize("like", [bench_with("scpi-meter", query="TEMP?"), bench_with("plug-in", socket=3)])
def test_a_thermometer_is_rehearsed_with_its_limit(like):
    bench = open_simulated(Simulation(), like)
    try:
        assert any("proves the plan, not the commands" in notice for notice in bench.notices)
        assert bench.config.instruments["probe"].channels["sink_c"].max == 80
        assert 10 < bench.connect("probe").measure()["sink_c"].value < 50
    finally:
        bench.close()


def test_a_served_copy_has_the_thermometer_on_loopback():
    with serve(Simulation(), bench_with("scpi-meter", query="TEMP?")) as (text, _):
        assert "127.0.0.1" in BenchFile.model_validate(tomllib.loads(text)).instruments["probe"].address
