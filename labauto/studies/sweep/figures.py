"""A sweep's figures."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from labauto.report.style import BATTERY, GRID, LIMIT, MODEL, RACK, Picture, legend, new_figure
from labauto.studies.sweep.cases import MEASURES, share_of_limit
from labauto.studies.sweep.result import Sweep


def pictures(found: Sweep) -> Iterator[Picture]:
    yield _spread(found)
    if found.matters_most():
        yield _effects(found)
    if len(found.yields) > 1:
        yield _yields(found)


def _modelled(name: str, caption: str, figure: Figure) -> Picture:
    figure.text(0.98, 0.01, "modelled", ha="right", color="#777", fontsize=9)
    return Picture(name, caption, figure)


def _spread(found: Sweep) -> Picture:
    figure, rows = new_figure(len(MEASURES), 6.4)
    shares = {name: 100 * share_of_limit(found.of_kind("drawn"), name) for name in MEASURES}
    right = 105 * max(1, *(worst.share for worst in found.worst_corner.values()))
    for axes, (name, measure) in zip(rows, MEASURES.items(), strict=True):
        axes.hist(shares[name], bins=210, range=(0, right), color=GRID, label="Drawn cases")
        axes.axvline(100 * found.worst_corner[name].share, color=RACK, linestyle="--", label="Worst corner")
        axes.axvline(100, color=LIMIT, label="Limit")
        axes.set_ylabel(measure.label)
    rows[-1].set_xlabel("Share of the limit (%)")
    legend(rows[0])
    return _modelled("spread", "How many drawn cases use how much of each limit.", figure)


def _effects(found: Sweep) -> Picture:
    effects, label = found.effects[found.tightest], MEASURES[found.tightest].label
    figure, (axes,) = new_figure(1, 3.6)
    axes.set_position((0.14, 0.15, 0.84, 0.75))
    names = [f"{part} ±{found.cases.tolerances[part]:g} %" for part in effects]
    for side, (colour, text) in enumerate(((GRID, "Part low"), (BATTERY, "Part high"))):
        places = np.arange(len(names)) + 0.36 * (side - 0.5)
        axes.barh(places, [ends[side] for ends in effects.values()], 0.36, color=colour, label=text)
    axes.axvline(0, color=MODEL, linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.margins(x=0.05)
    axes.set_xlabel(f"{label}: change from nominal (%)")
    legend(axes)
    return _modelled(
        "parts", f"{label}, the tightest limit, with one part at a time at its extremes.", figure
    )


def _yields(found: Sweep) -> Picture:
    figure, (axes,) = new_figure(1, 3.2)
    share, low, high = 100 * np.array([(each.share, each.low, each.high) for each in found.yields]).T
    places = np.arange(1, len(share) + 1)
    axes.errorbar(places, share, [share - low, high - share], fmt="o", color=GRID, capsize=4)
    axes.set(xlabel="Row of the yield table", ylabel="Yield (%)", ylim=(-4, 104))
    if len(places) * len(found.cases.grid) <= 14:
        axes.set_xticks(places, [", ".join(f"{v:g}" for v in each.point.values()) for each in found.yields])
        axes.set_xlabel(", ".join(found.cases.grid))
    axes.margins(x=0.1)
    return _modelled("yield", "Yield at each point of the grid, with its 95 % confidence interval.", figure)
