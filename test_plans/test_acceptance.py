"""The acceptance suite: pytest test_plans [--bench FILE --serial TEXT] [--fault NAME].

Each test has a run of its own. It is green only if that run passes, and the bench is off after it.
The report of a --quick run quotes each docstring, as what it left out.
"""

import pytest

from labauto import takes

from .efficiency import efficiency
from .frequency_response import frequency_response
from .soc_recovery import soc_recovery
from .soc_soak import soc_soak
from .step_response import step_response
from .trace_replay import trace_replay
from .worst_case import worst_case


@takes(like=trace_replay)
def test_trace_replay(run):
    """The standard checks on a training job."""
    trace_replay(run)


@takes(like=step_response)
def test_step_response(run):
    """ω_L, the energy moved and the rack's dip, which the quick suite judges too."""
    step_response(run)


@takes(like=worst_case)
def test_worst_case(run):
    """A job failure, and square waves with the ripple that they leave."""
    worst_case(run)


@takes(like=frequency_response)
def test_frequency_response(run):
    """The gain at each frequency, by lock-in."""
    frequency_response(run)


@takes(like=efficiency)
def test_efficiency(run):
    """Efficiency at four loads, and the battery's round trip."""
    efficiency(run)


@pytest.mark.needs("bms", "buffer")
@takes(like=soc_recovery)
def test_soc_recovery(run):
    """The SoC's return to its setpoint."""
    soc_recovery(run)


@pytest.mark.rehearse_ahead
@pytest.mark.needs("bms")
@takes(like=soc_soak)
def test_soc_soak(run):
    """SoC drift and cell spread over two hours."""
    soc_soak(run)
