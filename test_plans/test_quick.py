"""The quick acceptance suite: pytest test_plans --quick. Without that option these tests are left out."""

import pytest

from labauto import takes

from .characterize import characterize
from .spot_check import spot_check
from .step_response import step_response

pytestmark = pytest.mark.quick_suite


@takes(like=characterize)
def test_characterize(run):
    characterize(run)


@takes(like=step_response)
def test_steps(run):
    step_response(run)


@pytest.mark.needs("bms")
@takes(like=spot_check)
def test_spot_check(run):
    spot_check(run)
