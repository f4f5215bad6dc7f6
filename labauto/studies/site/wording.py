"""What the terminal and the page both say of a site."""

from decimal import ROUND_DOWN, Context

from labauto.studies.site.assessment import Assessment
from labauto.studies.site.judging import Finding, Standing
from labauto.studies.site.measures import CEILING_MW

_BASES = {
    "measured": "Scaled from one measured rack",
    "simulated": "Scaled from one rack on the simulated bench, so no hardware was measured",
    "modelled": "Modelled from a trace without losses, so no buffer was measured",
}


def summary(result: Assessment) -> list[str]:
    site, rack = result.site, result.site.rack
    timing = f"with delays spread uniformly over {site.spread_s:g} s" if site.spread_s else "all in step"
    lines = [
        f"{_BASES[rack.basis]}. ω_L is {rack.design.omega_l:g} rad/s.",
        f"{site.size_mw * 1e6 / rack.design.rated_w:,.0f} racks of {rack.design.rated_w / 1e3:g} kW, {timing}.",
    ]
    if rack.drop.pu_s:
        lines.append(
            f"Sharpest raw drop, in step and from sample to sample: {rack.drop.pu_s * site.size_mw:.4g} MW/s "
            f"at {rack.drop.at_s:.1f} s."
        )
    if all(each.buffered.verdict == "exempt" for each in result.findings):
        lines.append("No rule applies at this size, so nothing passed.")
    return lines


def largest(standing: Standing) -> str:
    """Rounded down, so that the size shown passes."""
    if standing.at_most_mw is None or (standing.at_most_mw >= CEILING_MW and not standing.complete):
        return "not known"
    if standing.at_most_mw >= CEILING_MW:
        return "any size"
    if standing.only_exempt:
        return f"under {standing.at_most_mw:g} MW (exempt)"
    size_mw = float(Context(3, ROUND_DOWN).create_decimal(f"{standing.at_most_mw:.9g}"))
    return f"{'' if standing.complete else 'at most '}{size_mw:g} MW"


def need(result: Assessment, finding: Finding) -> str:
    if not (found := finding.need):
        return finding.need_note
    return (
        f"By the model, {result.site.size_mw:g} MW needs ω_L ≤ {found.omega_l:g} rad/s, and batteries of "
        f"{found.battery_mwh:.4g} MWh ({found.rack_battery_wh:.0f} Wh a rack, {100 * result.site.usable_share:g} % "
        f"usable) and {found.battery_mw:.4g} MW. {finding.need_note}"
    ).strip()


def reasons(finding: Finding) -> list[str]:
    """Why the buffered site's checks are inconclusive."""
    if finding.buffered.verdict == "exempt":
        return []
    return [f"{check.name}: {check.reason}" for check in finding.buffered.checks if check.reason]
