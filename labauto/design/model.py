"""The full linear model in the time domain."""

import numpy as np

from labauto.arrays import Floats
from labauto.design.buffer import Design
from labauto.design.response import Ratio, battery_loop_ratio, filter_ratio


class GridModel:
    """Turns evenly spaced rack power into lossless grid power, piece by piece. It starts settled."""

    def __init__(self, design: Design, step_s: float, settled_w: float) -> None:
        self._stages = [_Stage(ratio, step_s) for ratio in (battery_loop_ratio(design), filter_ratio(design))]
        self._settled_w = settled_w

    def follow(self, rack_w: Floats) -> Floats:
        change_w = np.asarray(rack_w - self._settled_w, float)
        for stage in self._stages:
            change_w = stage.follow(change_w)
        return np.asarray(change_w + self._settled_w)


class _Stage:
    """One transfer function by the bilinear transform.

    Its difference equation is solved as a banded triangular system. scipy.signal would do the same, but
    importing it takes a fifth of a whole replay.
    """

    def __init__(self, ratio: Ratio, step_s: float) -> None:
        self._order = order = len(ratio[1]) - 1
        # Row k is s^k with s = 2(z − 1)/(T(z + 1)), over the common denominator.
        powers = np.array(
            [(2 / step_s) ** k * np.poly([1] * k + [-1] * (order - k)) for k in range(order + 1)]
        )
        top, bottom = (part[::-1] @ powers[: len(part)] for part in ratio)
        self._top, self._bottom = top / bottom[0], bottom / bottom[0]
        self._inputs, self._outputs = np.zeros(order), np.zeros(order)

    def follow(self, values: Floats) -> Floats:
        from scipy.linalg.blas import dtbsv

        order, count = self._order, len(values)
        if not count:
            return values
        inputs = np.concatenate([self._inputs, values])
        driven = np.convolve(inputs, self._top, "valid")
        driven[:order] -= np.convolve(self._outputs, self._bottom)[order : order + count]
        outputs: Floats = dtbsv(
            order, np.tile(self._bottom, (count, 1)).T, driven, lower=1, diag=1, overwrite_x=1
        )
        self._inputs, self._outputs = inputs[-order:], np.append(self._outputs, outputs[-order:])[-order:]
        return outputs
