"""Small logs in awkward forms, with values that were worked out apart from labauto."""

import json
import re
from pathlib import Path

import pytest

from support.commands import cli_json

EXPECTED = Path(__file__).resolve().parents[3] / "shared/awkward-files/expected.json"
ENTRIES = json.loads(EXPECTED.read_text("utf-8")) if EXPECTED.exists() else {}


@pytest.mark.parametrize("name", ENTRIES)
def test_an_awkward_file_gives_its_known_values_or_refusal(no_figures, tmp_path, name):
    command, expected = ENTRIES[name]["command"], ENTRIES[name]["expected"]
    options = ENTRIES[name].get("options", []) + (["--out", tmp_path] if command == "analyze" else [])
    code, found = cli_json(command, EXPECTED.with_name(name), *options)
    if "refusal_names" in expected:
        assert code == 2, found
        assert re.search(expected["refusal_names"], found["error"])
        return
    assert "error" not in found, found["error"]
    if command == "trace":
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.002)
        return
    assert found["checks"]["grid_ramp"]["value"] == pytest.approx(expected["grid_ramp"], rel=0.03)
    assert expected.get("has_check", "grid_ramp") in found["checks"]
