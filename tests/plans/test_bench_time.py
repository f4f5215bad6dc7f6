import pytest

from labauto import Design, InputError, takes
from labauto.plans.bench_time import announcement, declared_minutes


@takes(lambda design, hours: 60 * hours + 1 / design.omega_l)
def soak(run, hours=2):
    pass


def test_a_declared_time_follows_the_arguments_and_the_design():
    assert declared_minutes(soak, Design(omega_l=0.05), {"hours": 1}) == 80
    assert declared_minutes(takes(like=soak)(lambda run: None), Design(omega_l=0.1)) == 130
    assert declared_minutes(soak, Design(), {"hours": -5}) is None


def test_an_unknown_time_is_said_to_be_unknown():
    assert "unknown for mine" in announcement({"mine": declared_minutes(lambda run: None, Design())})


@pytest.mark.parametrize("minutes", [None, -1, "5 min", float("nan"), lambda days: days])
def test_a_bad_declaration_is_refused(minutes):
    with pytest.raises(InputError, match="takes: "):
        takes(minutes)(lambda run, hours=2: None)
