"""The acceptance suite: pytest test_plans [--bench FILE --serial TEXT] [--fault NAME].

Each test has a run of its own. It is green only if that run passes, and the bench is off after it.
"""

import pytest

from .efficiency import efficiency
from .frequency_response import frequency_response
from .soc_recovery import soc_recovery
from .soc_soak import soc_soak
from .step_response import step_response
from .trace_replay import trace_replay
from .worst_case import worst_case


def test_trace_replay(run):
    trace_replay(run)


def test_step_response(run):
    step_response(run)


def test_worst_case(run):
    worst_case(run)


def test_frequency_response(run):
    frequency_response(run)


def test_efficiency(run):
    efficiency(run)


@pytest.mark.needs("bms")
def test_soc_soak(run):
    soc_soak(run)


@pytest.mark.needs("bms", "buffer")
def test_soc_recovery(run):
    soc_recovery(run)
