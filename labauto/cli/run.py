from typing import Annotated, Any

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import conclude, print_json


@with_option_groups
def run(
    name: Annotated[
        str | None, Argument(metavar="[PLAN]", help="A plan's name, FILE.py or FILE.py:FUNCTION.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeatable.")
    ] = None,
    dry_run: Annotated[
        bool,
        Option("--dry-run", help="Rehearse on the simulated bench, with the bench file's design and limits."),
    ] = False,
    *,
    running: options.Running,
    as_json: options.Json = False,
) -> None:
    """Run a bench plan. Without a name, list the plans and their parameters."""
    import contextlib
    import datetime
    import sys

    from labauto.analysis.demand import demand
    from labauto.cli.running import perform
    from labauto.plans.library import find_plan

    if name is None:
        _list_plans(as_json=as_json)
        return
    with contextlib.redirect_stdout(sys.stderr):  # a plan's prints must not spoil --json
        plan = find_plan(name)
    texts = options.pairs("--set", settings)
    arguments = plan.arguments(texts)
    result = perform(
        plan.name + (" (dry run)" if dry_run else ""),
        lambda run: plan.function(run, **arguments),
        parameters={each.name: texts.get(each.name, each.default) for each in plan.parameters},
        dry_run=dry_run,
        **running.keywords(),
    )
    if not dry_run:
        conclude(result, as_json=as_json)
    asked = demand(result.run)
    sentence = (
        f"Dry run: on the bench this takes {datetime.timedelta(seconds=round(asked.duration_s))}, peaks at "
        f"{asked.peak_w:.0f} W in the load and {asked.peak_grid_w:.0f} W from the supply, "
        f"and uses {asked.energy_wh:.0f} Wh."
    )
    conclude(result, as_json=as_json, more={"dry_run": asked._asdict()}, last_line=sentence)


def _list_plans(*, as_json: bool) -> None:
    import contextlib
    import sys

    from rich.console import Console

    from labauto.errors import InputError
    from labauto.plans.library import load_plan, plan_files
    from labauto.report.terminal import say

    plans: dict[str, Any] = {}
    for name, path in plan_files().items():
        try:
            with contextlib.redirect_stdout(sys.stderr):
                plan = load_plan(path)
            parameters = {
                each.name: {
                    "type": each.type_name,
                    "default": "(required)" if each.required else repr(each.default),
                }
                for each in plan.parameters
            }
            plans[name] = {"summary": plan.summary, "file": str(path), "parameters": parameters}
        except InputError as error:
            say(Console(stderr=True), f"Left out: {error}", "yellow")
    if as_json:
        return print_json({"plans": plans})
    console = Console()
    for name, entry in plans.items():
        say(console, f"{name}: {entry['summary']}", "bold")
        for key, parameter in entry["parameters"].items():
            say(console, f"    {key}: {parameter['type']} = {parameter['default']}")
    return None
