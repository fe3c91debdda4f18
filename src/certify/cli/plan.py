"""`certify plan`."""

import json

import typer

from certify.cli import options
from certify.cli.language import said, told


@options.with_run_options
def plan(given: options.RunOptions, as_json: options.Json = False) -> None:
    """Show the steps, the re-cabling, the time, and what the bench cannot do.

    It takes a run's options, so that one word turns the plan into the run. It touches no
    instrument and writes nothing.
    """
    from pydantic import TypeAdapter

    from certify.cli.summary import plain_console
    from certify.executive.planning import Plan, plan_of
    from certify.executive.running import load_campaign
    from certify.model.quantities import format_duration
    from certify.reports.display import conditions_text
    from certify.reports.warning_text import terminal_lines
    from certify.reports.wording import say, term

    campaign = load_campaign(*given.subject, **given.for_plan, unattended=given.unattended)
    campaign.check_runnable(has_operator=not given.unattended)
    language = given.language_code
    planned = plan_of(campaign)
    if as_json:
        # In ASCII, which reads the same in every code page.
        typer.echo(json.dumps(TypeAdapter(Plan).dump_python(planned, mode="json"), indent=1))
        return
    console = plain_console()
    subject = f"{planned.dut} ({planned.standard})"
    console.print(said("{text} on {name}", text=subject, name=planned.bench), style="bold")
    for leg in planned.legs:
        heading = say(leg.cabling or "With no cabling:", language)
        console.print(f"\n{heading}", style="cyan", soft_wrap=True)
        for step in leg.steps:
            title = f"{term(step.procedure, language)}: {say(step.title, language)}"
            line = f"{format_duration(step.expected_s):>13}  {title}"
            where = conditions_text(step.conditions)
            console.print(f"{line}  ({where})" if where else line, soft_wrap=True)
    total = said(
        "Expected bench time: {time} ({seconds} s). Re-cablings: {count}.",
        time=format_duration(planned.expected_s),
        seconds=f"{planned.expected_s:.0f}",
        count=planned.recablings,
    )
    console.print(f"\n{total}", style="bold")
    if planned.direction_search_s:
        turning = format_duration(planned.direction_search_s)
        share = said("The search of every direction takes {time} of that.", time=turning)
        console.print(share, soft_wrap=True)
    for advice in planned.advice:
        console.print(say(advice, language), soft_wrap=True)
    for task in planned.manual_tasks:
        console.print(said("A person must {text}.", text=told(task)), soft_wrap=True)
    for line in terminal_lines(planned.warning_groups, language):
        console.print(line, style="yellow", soft_wrap=True)
