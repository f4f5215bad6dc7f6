from labauto.cli import options
from labauto.cli.output import conclude


def report(run: options.RunFolder, as_json: options.Json = False) -> None:
    """Rebuild a run's report, figures and result.json from its samples."""
    from labauto.report.rebuild import rebuild_report

    conclude(rebuild_report(run), as_json=as_json)
