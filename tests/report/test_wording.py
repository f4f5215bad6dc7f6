"""Digits and units in a report."""

import math

import pytest

from labauto import Check
from labauto.records.manifest import Measurement
from labauto.report.wording import check_notes


@pytest.mark.parametrize(
    ("value", "uncertainty", "shown"),
    [
        (6971.3, 365.0, "6970 ± 360 W"),
        (0.123456, 0.0213, "0.123 ± 0.021 W"),
        (-0.0001, 0.5, "0.00 ± 0.50 W"),
        (12.5, None, "12.5 W"),
        (None, 1.0, "no value"),
    ],
)
def test_a_measurement_has_no_more_digits_than_its_uncertainty(value, uncertainty, shown):
    assert str(Measurement(value=value, unit="W", uncertainty=uncertainty)) == shown


def test_notes_have_units_and_leave_out_what_is_unknown():
    details = {"sample_rate_hz": 1e6, "loss_w": math.nan, "own": 1.23456}
    check = Check("dip", 1.0, "%", 3.0, at_s=5e-6, details=details)
    assert check_notes(check) == "worst at 0.005 ms, 1,000,000 S/s, own 1.23"


def test_the_meter_behind_a_battery_figure_is_named_in_words():
    check = Check("battery_energy", 2, "Wh", 3, details={"from_bus": 1.0, "bms_refresh_s": 0.5})
    assert check_notes(check) == "from grid and rack power, the BMS measures every 0.5 s"
