"""The full linear model in the time domain."""

import numpy as np
from scipy import signal

from labauto.arrays import Floats
from labauto.design.buffer import Design
from labauto.design.response import battery_loop_ratio, filter_ratio


class GridModel:
    """Turns evenly spaced rack power into lossless grid power, piece by piece. It starts settled."""

    def __init__(self, design: Design, step_s: float, settled_w: float) -> None:
        ratios = battery_loop_ratio(design), filter_ratio(design)
        zeros = np.concatenate([np.roots(numerator) for numerator, _ in ratios])
        poles = np.concatenate([np.roots(denominator) for _, denominator in ratios])
        gain = np.prod([numerator[0] / denominator[0] for numerator, denominator in ratios])
        self._sections = signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, 1 / step_s))
        self._state = np.zeros((len(self._sections), 2))
        self._settled_w = settled_w

    def follow(self, rack_w: Floats) -> Floats:
        change_w, self._state = signal.sosfilt(self._sections, rack_w - self._settled_w, zi=self._state)
        return np.asarray(change_w + self._settled_w)
