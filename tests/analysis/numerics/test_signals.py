import numpy as np
import pytest

from labauto.analysis.numerics.signals import quantile


@pytest.mark.parametrize("shape", [1, 2, 7, 100, (5, 8)])
@pytest.mark.parametrize("share", [0, 0.5, 0.9, 1])
def test_a_quantile_is_numpys(shape, share):
    values = np.random.default_rng(0).normal(size=shape).round(1)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), abs=1e-15)
