"""The full linear model in the time domain."""

import numpy as np

from labauto.arrays import Floats
from labauto.design.buffer import Design
from labauto.design.response import Ratio, battery_loop_ratio, filter_ratio

_ROW = 32


class GridModel:
    """Turns evenly spaced rack power into lossless grid power, piece by piece. It starts settled."""

    def __init__(self, design: Design, step_s: float, settled_w: float) -> None:
        self._stages = [Filter(ratio, step_s) for ratio in (battery_loop_ratio(design), filter_ratio(design))]
        self._settled_w = settled_w

    def follow(self, rack_w: Floats) -> Floats:
        change_w = np.asarray(rack_w - self._settled_w, float)
        for stage in self._stages:
            change_w = stage.follow(change_w)
        return np.asarray(change_w + self._settled_w)


class Filter:
    """One transfer function by the bilinear transform, piece by piece. It starts from zero.

    It takes a row of samples at a time, so that all the work is products of matrices. scipy.signal would do
    the same, but importing it takes a fifth of a whole replay.
    """

    def __init__(self, ratio: Ratio, step_s: float) -> None:
        advance, drive, read, direct = _state_space(ratio, step_s)
        self._state = np.zeros(len(advance))
        self._advances = np.eye(len(advance))[None]
        """By the number of steps, up to a row's."""
        while len(self._advances) <= _ROW:
            self._advances = np.concatenate([self._advances, self._advances @ (self._advances[-1] @ advance)])
        self._input_to_state = (drive @ self._advances[:_ROW])[::-1].copy()
        self._state_to_output = (self._advances[:_ROW] @ read).T
        impulse = np.append(direct, drive @ self._state_to_output)
        self._input_to_output = np.triu(impulse[np.arange(_ROW) - np.arange(_ROW)[:, None]])

    def follow(self, values: Floats) -> Floats:
        whole, rest = divmod(len(values), _ROW)
        rows = np.append(values, np.zeros(_ROW - rest)).reshape(-1, _ROW)
        # The state at each row's start. Each pass doubles the number of earlier rows that it takes in.
        states = np.vstack([self._state, rows[:whole] @ self._input_to_state])
        reach, advance = 1, self._advances[_ROW]
        while reach <= whole:
            states[reach:] += states[:-reach] @ advance
            reach, advance = 2 * reach, advance @ advance
        self._state = (
            states[-1] @ self._advances[rest] + rows[-1, :rest] @ self._input_to_state[_ROW - rest :]
        )
        outputs = rows @ self._input_to_output
        outputs += states @ self._state_to_output
        return np.ravel(outputs)[: len(values)]


def _state_space(ratio: Ratio, step_s: float) -> tuple[Floats, Floats, Floats, float]:
    """A, B, C and D of one step, for a state that is a row: x' = xA + uB, y = xC + uD."""
    order = len(ratio[1]) - 1
    top, bottom = (np.append(np.zeros(order + 1 - len(part)), part) / ratio[1][0] for part in ratio)
    rates, read = np.eye(order, k=1), top[1:] - top[0] * bottom[1:]
    rates[:, 0] = -bottom[1:]
    half_step = np.linalg.inv(np.eye(order) - rates * step_s / 2)
    drive = half_step[0] * step_s
    return 2 * half_step - np.eye(order), drive, half_step @ read, top[0] + drive @ read / 2
