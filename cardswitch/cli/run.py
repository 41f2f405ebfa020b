"""`cardswitch run`"""

import sys
import textwrap
import time
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click
import trio

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.connecting import connect_options, sip_option
from cardswitch.cli.options import FILE, json_option
from cardswitch.cli.output import print_json, progress_line
from ledger.errors import BadInput
from loadtest.remote import open_remote
from loadtest.scenarios.junit import junit_xml
from loadtest.scenarios.loading import Loader, Scenario, scenario_files
from loadtest.scenarios.running import Outcome, run_scenario
from switch.network import Endpoint

if TYPE_CHECKING:
    from loadtest.sip.target import Target

_LABELS = {"passed": ("pass", "green"), "failed": ("FAIL", "red"), "skipped": ("skip", "yellow")}


@click.command("run", short_help="Run call scenarios from YAML files.")
@click.argument("paths", metavar="SCENARIO...", type=FILE, nargs=-1, required=True)
@click.option("--name", "-k", "names", multiple=True, help="Only those whose name has this text.")
@click.option("--tag", "tags", multiple=True, help="Only those with this tag.")
@click.option("--skip-tag", "skip_tags", multiple=True, help="Not those with this tag.")
@click.option("--verbose", "-v", is_flag=True, help="Print the timeline of passes too.")
@click.option("--junit", type=FILE, help="Write the results as JUnit XML.")
@connect_options()
@sip_option
@click.option("--save", type=FILE, help="With --sip, put each failure's pcap and WAV here.")
@json_option
def command(
    paths: tuple[Path, ...],
    names: tuple[str, ...],
    tags: tuple[str, ...],
    skip_tags: tuple[str, ...],
    verbose: bool,
    junit: Path | None,
    endpoint: Endpoint | None,
    target: "Target | None",
    save: Path | None,
    as_json: bool,
) -> int:
    """Run scenario files, or folders of them. Exits with 1 if any fails.

    Every file is checked before any scenario runs, and the ledger is audited after each. With --sip
    there is no audit, and each check that cannot be observed is listed as not checked.
    """
    if save and not target:
        raise BadInput("--save goes with --sip")
    if save and target:
        target = target.model_copy(update={"save": save})
    started, loader = time.perf_counter(), Loader()
    scenarios = [
        scenario
        for path in scenario_files(paths)
        for scenario in loader.load(path)
        if (not names or any(name.casefold() in scenario.name.casefold() for name in names))
        and (not tags or set(tags) & set(scenario.spec.tags))
        and not set(skip_tags) & set(scenario.spec.tags)
    ]
    if not scenarios and not names + tags + skip_tags:
        raise BadInput("these are only shared steps; run a scenario that includes them")
    if not scenarios:
        raise BadInput(f"no scenario matches {', '.join(map(repr, names + tags + skip_tags))}")
    if junit:
        junit.parent.mkdir(parents=True, exist_ok=True)
    with junit.open("wb") if junit else nullcontext() as file:
        outcomes = trio.run(_run_all, scenarios, endpoint or target, verbose, as_json)
        if file:
            file.write(junit_xml(outcomes))
    statuses: list[str] = [outcome.status for outcome in outcomes]
    if not as_json:
        counts = ", ".join(f"{statuses.count(status)} {status}" for status in _LABELS)
        unchecked = sum(len(outcome.not_checked) for outcome in outcomes)
        more = f", with {unchecked} not checked" if unchecked else ""
        print(f"\n{counts} in {time.perf_counter() - started:.2f} s{more}")
    if target and "passed" in statuses:
        from loadtest.sip.script import doubt_about

        if doubt := doubt_about(target):
            print(f"Note: {doubt}.", file=sys.stderr)
    return CHECK_FAILED if "failed" in statuses else 0


async def _run_all(
    scenarios: list[Scenario], endpoint: "Endpoint | Target | None", verbose: bool, as_json: bool
) -> list[Outcome]:
    if isinstance(endpoint, Endpoint):
        async with open_remote(endpoint):
            pass  # A wrong address or token is one error, not a failure of every scenario.
    elif endpoint:
        from loadtest.sip.script import check_target

        await check_target(endpoint)
    outcomes = []
    for number, scenario in enumerate(scenarios, 1):
        with progress_line() as show:
            if endpoint:
                show(f"{number} of {len(scenarios)}: {scenario.name}")
            outcomes.append(outcome := await run_scenario(scenario, endpoint))
        if as_json:
            place = {"name": scenario.name, "file": str(scenario.document.path)}
            result = {"status": outcome.status, "reason": outcome.reason or None}
            print_json({**place, **result, "not_checked": outcome.not_checked})
            continue
        label, colour = _LABELS[outcome.status]
        click.echo(f"{click.style(label, fg=colour)}  {scenario.name}")
        if outcome.reason:
            print(f"      {outcome.reason}")
        for check in outcome.not_checked:
            print(f"      not checked: {check}")
        if outcome.timeline and (verbose or outcome.status == "failed"):
            print(textwrap.indent(outcome.timeline, "    "), end="\n\n")
    return outcomes
