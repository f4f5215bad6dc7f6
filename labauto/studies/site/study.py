"""Judges a site against several rules."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from labauto import traces
from labauto.design import Design, Limits
from labauto.errors import InputError
from labauto.records.stored_run import StoredRun, open_ended_run
from labauto.studies.site.assessment import Assessment
from labauto.studies.site.judging import Site
from labauto.studies.site.measures import CEILING_MW
from labauto.studies.site.rack import Rack, measured, modelled
from labauto.studies.site.rule_file import SHIPPED, read_rule
from labauto.studies.site.rules import ramp_rule
from labauto.traces import Trace
from labauto.traces.arguments import require_not_negative, require_positive


class SiteResult(Assessment):
    """True only when the buffered site passes."""

    def publish(self, out: str | PathLike[str] = "results") -> Path:
        """Write a page and its figures into a new folder under ``out``. Returns the page's path."""
        from labauto.studies.site.report import publish_site

        return publish_site(self, Path(out))


def judge_site(
    source: StoredRun | Trace | str | PathLike[str],
    size_mw: float,
    *,
    rules: Sequence[str | PathLike[str]] = (),
    ramp_limit_mw_s: float | None = None,
    ramp_window_s: float | None = None,
    spread_s: float = 0.0,
    design: Design | None = None,
    scale: str | float | None = None,
    usable_share: float = 0.2,
    recording: str | None = None,
) -> SiteResult:
    """Scale a rack so that its rating becomes ``size_mw``, and judge it with and without its buffer.

    A trace is fitted to the rating by ``scale``, by default its peak, and buffered by the design's model.
    Without ``rules`` or a ramp limit, all shipped rules apply.
    """
    require_positive("site", size_mw=size_mw, usable_share=usable_share)
    require_not_negative("site", spread_s=spread_s)
    if usable_share > 1:
        raise InputError(
            f"site: a usable share of {usable_share:g} is more than the battery. Write 20 % as 0.2."
        )
    if size_mw >= CEILING_MW:
        raise InputError(f"site: {size_mw:g} MW is beyond any site. Give the size in MW, not in W.")
    named = [rules] if isinstance(rules, str) else rules
    chosen = [read_rule(each) for each in named or (SHIPPED if ramp_limit_mw_s is None else ())]
    if ramp_limit_mw_s is not None:
        window_s = Limits().ramp_window_s if ramp_window_s is None else ramp_window_s
        require_positive("site", ramp_limit_mw_s=ramp_limit_mw_s, ramp_window_s=window_s)
        chosen.append(ramp_rule(ramp_limit_mw_s, window_s))
    rack = _rack(source, design, scale, recording)
    if spread_s > (duration_s := rack.unbuffered.duration_s):
        raise InputError(
            f"{rack.name}: it lasts {duration_s:.4g} s, less than the spread. Give a longer record."
        )
    site = Site(rack, size_mw, spread_s, usable_share)
    return SiteResult(site, [site.judge(rule) for rule in chosen])


def _rack(
    source: StoredRun | Trace | str | PathLike[str],
    design: Design | None,
    scale: str | float | None,
    recording: str | None,
) -> Rack:
    if not isinstance(source, StoredRun | Trace):
        source = open_ended_run(source) if Path(source).is_dir() else traces.read(Path(source))
    if isinstance(source, StoredRun):
        if design or scale is not None:
            raise InputError(
                f"{source.path}: a run stays as measured. To try a design or a scale, give a trace."
            )
        return measured(source, recording)
    if recording is not None:
        raise InputError(f"{source.name}: a trace has no recordings. Leave out --recording.")
    design = design or Design()
    return modelled(traces.scale(source, "peak" if scale is None else scale, design.rated_w), design)
