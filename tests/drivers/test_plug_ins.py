"""Drivers from other packages, beginning with the one in the guide."""

import re
import sys
import time
import tomllib
from pathlib import Path

import pytest

from labauto.bench.setup.bench_file import read_bench_file
from labauto.design import Design
from labauto.errors import InputError
from labauto.sim import SimServer, SimulatedBench
from labauto_drivers import Connection, driver_class, driver_names
from support.batteries import POWER_TABLES, bms_from

GUIDE = (Path(__file__).parents[2] / "docs/adding-a-driver.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", GUIDE, re.M | re.S))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as an installer does."""

    def lay_out(groups, code=FILES["acme_bms.py"]):
        info = tmp_path / "acme_bms-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-bms\nVersion: 1.0\n")
        lines = (f"[{group}]\n{name} = {to}\n" for group, each in groups.items() for name, to in each.items())
        (info / "entry_points.txt").write_text("".join(lines))
        (tmp_path / "acme_bms.py").write_text(code, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)

    yield lay_out
    sys.modules.pop("acme_bms", None)


def test_the_guides_driver_is_found_and_reads_a_battery(install, tmp_path):
    install(tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"])
    assert "acme" in driver_names("bms")
    assert "acme_bms" not in sys.modules
    sim = SimulatedBench(Design(), time.perf_counter, models={"bms": "modbus-map"})
    with SimServer(sim) as server:
        connection = Connection(server.addresses["bms"], timeout_s=10)
        with bms_from(tmp_path / "lab.toml", FILES["acme.toml"], connection) as bms:
            reading, true = bms.read(), sim.plant.sample()
    assert bms.identity.serial == "SIMBMS0002"
    assert reading[:3] == pytest.approx((true.battery_v, true.battery_a, true.soc_percent), abs=0.6)
    assert reading.temperature_c == pytest.approx(true.temperature_c, abs=0.1)


ACME = {"acme": "acme_bms:AcmeBms"}


@pytest.mark.parametrize(
    ("groups", "change", "message"),
    [
        (
            {"labauto.bms": ACME},
            ("import math", "import acme_lost"),
            "package acme-bms cannot be loaded.*acme_lost",
        ),
        ({"labauto.bms": ACME}, ("(Bms)", ""), "no subclass of Bms"),
        ({"labauto.bms": ACME}, ("def read", "def poll"), "incomplete. Give it: read"),
        ({"labauto.bms": ACME}, ("unit: int", "unit: 'Unit'"), "unusable type hint.*Unit"),
        ({"labauto.bms": ACME}, ("unit: int", "unit: ModbusLink"), "unusable type hint.*ModbusLink"),
        ({"labauto.load": ACME}, ("", ""), "'acme' is no bms driver"),
        ({"labauto.bms": ACME, "labauto.load": ACME}, ("", ""), "claimed by"),
    ],
)
def test_a_bad_plug_in_matters_only_when_it_is_chosen(install, tmp_path, groups, change, message):
    install(groups, FILES["acme_bms.py"].replace(*change))
    path = tmp_path / "lab.toml"
    path.write_text(POWER_TABLES)
    assert list(read_bench_file(path).tables) == ["load", "supply"]
    with pytest.raises(InputError, match=f"lab.toml: bms.driver: .*{message}"):
        bms_from(path, FILES["acme.toml"], None)


def test_a_built_in_name_cannot_be_taken(install):
    install({"labauto.bms": {"jk": "acme_bms:AcmeBms"}, "labauto.load": {"jk": "acme_bms:AcmeBms"}})
    assert driver_class("jk").__name__ == "JkBms"
    assert (driver_names("bms").count("jk"), driver_names("load").count("jk")) == (1, 0)
