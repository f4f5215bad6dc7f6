import numpy as np
import pyarrow as pa
import pytest

from labauto.arrow import to_arrow, to_numpy, to_scalar


@pytest.mark.parametrize("kind", [bool, np.uint8, np.int32, np.int64, np.float32, np.float64])
@pytest.mark.parametrize("part", [slice(None), slice(3, 14), slice(9, 9)])
def test_conversions_agree_with_arrows_own(kind, part):
    values = np.random.default_rng(0).integers(-2, 3, 40).astype(kind)[::2]
    array = pa.array(values)
    assert to_arrow(values[part]).equals(array[part])
    for each in (array, pa.chunked_array([array[:5], array[5:]])):
        np.testing.assert_array_equal(to_numpy(each[part]), values[part], strict=True)


def test_nulls_and_no_chunks():
    np.testing.assert_array_equal(to_numpy(pa.array([0.5, None, 2.0])[1:]), [np.nan, 2])
    assert to_numpy(pa.array([True, None, False])).tolist() == [True, False, False]
    assert to_numpy(pa.chunked_array([], pa.float64())).tolist() == []


@pytest.mark.parametrize("text", ["", "µW"])
def test_a_scalar_holds_its_text(text):
    assert to_scalar(text) == pa.scalar(text)
