"""The models against BLAST-Lite 1.1.1, run once a day on these duties, and Naumann's equations in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest

from labauto.studies.life.ageing import PowerLaw, Stress
from labauto.studies.life.cycles import count_cycles
from labauto.studies.life.published import blast_prismatic, blast_sony, naumann


def triangle(low, high, period_s, samples, temperature_c):
    soc = np.interp(np.arange(samples), [0, samples / 2, samples], [low, high, low])
    per_day = (high - low) * 86_400 / period_s
    return Stress(temperature_c, soc, count_cycles(soc), 2 * per_day / 24, per_day)


STRESSES = {
    "rest": triangle(0.5, 0.5, 60, 2, 25),
    "hot and full": triangle(0.9, 0.9, 60, 2, 40),
    "deep": triangle(0.1, 0.9, 14_400, 240, 25),
    "shallow": triangle(0.4985, 0.5015, 60, 2, 25),
}
# Percent lost after 365 and 3650 days, by BLAST Sony, BLAST 250 Ah and Naumann.
LOST = {
    "rest": [(3.833, 11.237), (1.104, 3.700), (4.25, 13.44)],
    "hot and full": [(8.708, 22.378), (4.079, 13.668), (7.72, 24.40)],
    "deep": [(7.152, 31.754), (9.659, 44.623), (10.01, 31.65)],
    "shallow": [(4.816, 16.437), (7.847, 37.733), (5.37, 16.99)],
}


def continued(term, loss, more):
    """From the amount that gives this loss under the present stress."""
    if not term[0] or not more:
        return loss
    if isinstance(term, PowerLaw):
        amount = (loss / term.factor) ** (1 / term.exponent)
    elif loss < term.ceiling:
        amount = (2 * math.atanh(loss / term.ceiling)) ** (1 / term.exponent) / term.rate
    else:
        return loss
    return term.loss(amount + more)


def stepped_as_blast(model, stress, step_days=2.5):
    """BLAST-Lite repeats a SoC profile, so its current shrinks with the capacity. A buffer's does not."""
    left, losses = 1.0, [0.0, 0.0]
    for day in np.arange(step_days, 3651, step_days):
        now = replace(
            stress, c_rate=stress.c_rate * left, full_cycles_per_day=stress.full_cycles_per_day * left
        )
        fade, more = model(now), now.full_cycles_per_day * step_days
        losses = [
            continued(term, loss, more) for term, loss in zip(fade.by_full_cycles, losses, strict=False)
        ]
        left = 1 - sum(losses) - fade.calendar_loss(day / 365)
        if day in (365, 3650):
            yield 100 * (1 - left)


@pytest.mark.parametrize("case", STRESSES)
def test_the_reference_results(case):
    stress, (sony, prismatic, by_naumann) = STRESSES[case], LOST[case]
    assert list(stepped_as_blast(blast_sony, stress)) == pytest.approx(sony, abs=0.02)
    assert list(stepped_as_blast(blast_prismatic, stress)) == pytest.approx(prismatic, abs=0.02)
    fade = naumann(stress)
    assert 100 * (fade.calendar_loss([1, 10]) + fade.cycle_loss([1, 10])) == pytest.approx(
        by_naumann, abs=0.02
    )


def test_years_follow_from_the_square_root_law():
    fade = naumann(STRESSES["shallow"])
    assert fade.years() == pytest.approx(10 * (20 / 16.99) ** 2, rel=2e-3)
    assert fade.years(cycle=False) == pytest.approx(10 * (20 / 13.44) ** 2, rel=2e-3)
    assert fade.years(calendar=False) == math.inf


def test_rainflow_closes_the_example_of_astm_e1049():
    """Its whole cycle of 4 stays. Repeated, its half cycles of 3, 4, 6, 8, 8 and 9 pair up as 3, 7 and 9."""
    cycles = count_cycles(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert {d: cycles.counts[cycles.depths == d].sum() for d in cycles.depths} == {3: 1, 4: 1, 7: 1, 9: 1}
