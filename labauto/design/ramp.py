"""The grid-side ramp, in closed form from the full model's poles.

As in the ``grid_ramp`` check, a ramp is the difference of two adjacent windows' means, over the window.
``load_pu`` is the power that the regulator draws meanwhile, which takes damping from the input filter.
"""

import numpy as np

from labauto.arrays import Complexes, Floats
from labauto.design.buffer import Design
from labauto.design.input_filter import loaded_ratio
from labauto.design.response import battery_loop_ratio
from labauto.errors import InputError

_TIME_CONSTANTS = 16
_POINTS_PER_RADIAN = 24
_MOST_POINTS = 1_000_000


def step_ramp(design: Design, swing_pu: float, window_s: float, *, load_pu: float = 0.0) -> float:
    """The largest ramp after one step of the rack. In p.u./s."""
    return swing_pu * float(np.abs(ramp_after_unit_step(design, window_s, load_pu)[1]).max())


def worst_ramp(design: Design, swing_pu: float, window_s: float, *, load_pu: float = 0.0) -> float:
    """The same, for the worst of all rack waveforms that stay within the swing.

    That waveform is high where the windowed impulse response is positive and low elsewhere. The response
    integrates to zero, so the ramp is the swing times half of its L1 norm.
    """
    return swing_pu * float(np.abs(np.diff(ramp_after_unit_step(design, window_s, load_pu)[1])).sum()) / 2


def ramp_after_unit_step(design: Design, window_s: float, load_pu: float) -> tuple[Floats, Floats]:
    """The time from the step to the end of the later window, and the ramp then."""
    poles, weights = _step_modes(design, load_pu)
    since_s = _resolving_times(poles)
    early_s = np.append(since_s[since_s < window_s], np.linspace(0, window_s, 64))
    early_s.sort()

    def area(until_s: Floats) -> Complexes:
        turned = np.outer(until_s, poles)
        return np.asarray((np.expm1(turned) - turned) / poles)

    # The step lies in the later window, in the earlier one, and before both.
    modes = [
        area(early_s),
        area(early_s + window_s) - 2 * area(early_s),
        np.exp(np.outer(since_s, poles)) * np.expm1(poles * window_s) ** 2 / poles,
    ]
    age_s = np.concatenate([early_s, early_s + window_s, since_s + 2 * window_s])
    return age_s, np.asarray((np.concatenate(modes) * weights).sum(axis=1).real / window_s**2)


def _step_modes(design: Design, load_pu: float) -> tuple[Complexes, Complexes]:
    """The step response is the sum of weight · (exp(pole · t) − 1)."""
    ratios = battery_loop_ratio(design), loaded_ratio(design, load_pu)
    poles = np.concatenate([np.roots(denominator) for _, denominator in ratios]).astype(complex)
    poles *= 1 + 1e-7 * np.arange(len(poles))  # partial fractions need distinct poles
    gaps = poles[:, None] - poles + np.eye(len(poles))
    tops = np.prod([np.polyval(top, poles) / bottom[0] for top, bottom in ratios], axis=0)
    return poles, tops / (poles * gaps.prod(axis=1))


def _resolving_times(poles: Complexes) -> Floats:
    """Fine enough for each mode while it lasts."""
    spans = []
    for pole in poles[poles.imag >= 0]:
        if -pole.real * _MOST_POINTS < _TIME_CONSTANTS * _POINTS_PER_RADIAN * abs(pole):
            raise InputError(
                "design: the input filter is all but undamped. Bring damping_r_ohm near "
                "√(filter_l_h/filter_c_f), and damping_l_h below filter_l_h."
            )
        lasts_s = _TIME_CONSTANTS / -pole.real
        spans.append(np.linspace(0, lasts_s, int(lasts_s * abs(pole) * _POINTS_PER_RADIAN)))
    return np.unique(np.concatenate(spans))
