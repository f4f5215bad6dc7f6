"""One rack scaled to a site, against grid operators' rules."""

from labauto.studies.site.study import SiteResult, judge_site

__all__ = ["SiteResult", "judge_site"]
