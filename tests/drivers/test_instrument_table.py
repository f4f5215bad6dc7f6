"""The manual's page of instruments says what the drivers say."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

from labauto_drivers import Instrument, driver_class, driver_names
from labauto_drivers.bases.register_map import Values

PAGE = (Path(__file__).parents[2] / "docs/instruments.md").read_text(encoding="utf-8")
TABLE, OPTIONS = PAGE.split("## Options")
ROWS = {name: rest.split(" | ") for name, rest in re.findall(r"^\| `(\S+)` \| (.*) \|$", TABLE, re.M)}
BUILT_IN = {
    name: role
    for role in ("load", "supply", "scope", "bms", "buffer")
    for name in driver_names(role)
    if driver_class(name).__module__.startswith("labauto_drivers.")
}


def test_the_table_lists_the_built_in_drivers_by_role():
    assert {name: row[0] for name, row in ROWS.items()} == BUILT_IN


@pytest.mark.parametrize("name", BUILT_IN)
def test_evidence_and_options_are_the_drivers_own(name):
    driver = driver_class(name)
    assert ROWS[name][2:] == [driver.evidence, driver.unverified]
    assert Instrument.evidence not in ROWS[name]
    options = [p.name for p in inspect.signature(driver).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if name == "modbus-map":
        options += [field.name for field in dataclasses.fields(Values)]
        described = OPTIONS.partition("## modbus-map")[2]
    else:
        described = "".join(line for line in OPTIONS.splitlines() if line.startswith(f"| `{name}`"))
    assert [option for option in options if f"`{option}`" not in described] == []
