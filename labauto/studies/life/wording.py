"""The words and tables that the terminal and the page share."""

import math

from labauto.studies.life.ageing import HORIZON_YEARS
from labauto.studies.life.study import Life

CAUTION = (
    "An extrapolation, not a verdict: no published model was validated for this pack, or for cycles under 1 % deep. "
    "The range is how far the models disagree, and the truth may lie outside it."
)
MODEL_HEADINGS = [
    "Model",
    ">Years",
    ">Calendar only",
    ">Cycling only",
    ">Lost in 10 y",
]
MODEL_KEY = "Years to 80 % capacity, by both causes and by each. The loss is calendar + cycling."
DEPTH_HEADINGS = ["Depth (% of the pack)", ">Cycles a year", ">Share of throughput"]
_BASES = {
    "modelled": "modelled from the trace, without losses",
    "measured": "measured",
    "simulated": "read on a simulated bench",
}


def headline(life: Life) -> str:
    shortest, longest = map(_years, life.years())
    span = shortest if shortest == longest else f"{shortest} to {longest}"
    return f"{span} years to 80 % capacity"


def facts(life: Life) -> dict[str, str]:
    duty, given, rates = life.duty, life.conditions, life.c_rates
    pack_kwh = duty.design.battery_wh / 1000
    dead_band = f"; under {duty.dead_band_w:g} W counts as rest" * (duty.dead_band_w >= 0.01)
    return {
        "Duty": f"{duty.duration_s:,.6g} s, repeated for {100 * given.duty_share:g} % of the year",
        "Battery power": _BASES[duty.basis] + dead_band,
        "Pack": f"{pack_kwh:.3g} kWh at {given.temperature_c:g} °C and {given.soc_percent:g} % SoC",
        "Each pass": f"{_number(duty.discharged_wh)} Wh out, {_number(duty.charged_wh)} Wh in",
        "Throughput": f"{_number(life.throughput_wh_per_year / 1000)} kWh a year, out plus in",
        "Equivalent cycles": f"{_number(life.equivalent_cycles_per_year)} a year",
        "Deepest cycle": f"{100 * life.cycles.deepest:.3g} % of the pack",
        "C-rate": f"mean {rates.mean:.3g}, RMS {rates.rms:.3g}, "
        f"peaks {rates.peak_charge:.3g} charging and {rates.peak_discharge:.3g} discharging",
    }


def model_rows(life: Life) -> list[list[str]]:
    return [
        [
            fade.model,
            _years(fade.years()),
            _years(fade.years(cycle=False)),
            _years(fade.years(calendar=False)),
            f"{_loss(float(fade.calendar_loss(10)))} + {_loss(float(fade.cycle_loss(10)))} %",
        ]
        for fade in life.fades
    ]


def depth_rows(life: Life) -> list[list[str]]:
    return [
        [f"{low:g} to {high:g}", _number(count), f"{100 * share:.1f} %"]
        for low, high, count, share in life.histogram
    ]


def beyond_data(life: Life) -> list[str]:
    return [f"{fade.model}: {'; '.join(fade.beyond_data)}." for fade in life.fades if fade.beyond_data]


def sources(life: Life) -> list[str]:
    return [f"{fade.model}: {fade.source}." for fade in life.fades]


def _years(years: float) -> str:
    if math.isinf(years):
        return f"over {HORIZON_YEARS}"
    return f"{years:.0f}" if years >= 10 else f"{years:.2g}"


def _loss(share: float) -> str:
    return f"{100 * share:.1f}" if share <= 1 else "over 100"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
