"""`cardswitch load`"""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.connecting import Command, connect_options, sip_option
from cardswitch.cli.load_jobs import live_jobs, refuse_shared, virtual_jobs
from cardswitch.cli.load_limit import check_searchable, search
from cardswitch.cli.load_traffic import Traffic, TrafficOptions, traffic_options
from cardswitch.cli.options import (
    ADDRESS,
    FILE,
    SPEED,
    LedgerPlace,
    Parsed,
    json_option,
    key_file_option,
)
from cardswitch.cli.output import print_json, print_table, progress_line
from ledger.errors import BadInput
from loadtest.load.arrivals import Arrivals
from loadtest.load.call_log import open_call_log
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.limit import with_usual_blocking
from loadtest.load.product import Product
from loadtest.load.profile import Profile
from loadtest.load.progress import Progress
from loadtest.load.results import Ending, Results, Turnout, notes, summarise, summary_rows
from loadtest.load.thresholds import Threshold, check_measurable, check_periods, parse_threshold
from switch.control.board import MAX_LINES
from switch.network import Address, Endpoint
from switch.tariff.loading import DEFAULT_TARIFF, load_tariff
from switch.tariff.tariff import Tariff

if TYPE_CHECKING:
    from loadtest.load.jobs import Jobs
    from loadtest.sip.target import Target

MAX_JOBS = 64
_PROGRESS_SECONDS = 0.2


def _threshold_option(name: str, example: str) -> Callable[[Command], Command]:
    parse = partial(parse_threshold, is_most=name == "max")
    about = f"Fail the run past this, as in {example}."
    return click.option(
        f"--{name}", f"{name}_limits", type=Parsed("measure=n", parse), multiple=True, help=about
    )


@click.command("load", short_help="Run a load test, in virtual time, live or over SIP.")
@traffic_options
@click.option("--tariff", "tariff_name", metavar="T", help="[default: demo, or the live switch's]")
@click.option("--trunks", type=click.IntRange(0, MAX_LINES), help="Callers that fit at once.")
@click.option(
    "--faults", is_flag=True, default=None, help="Inject crashes and failures from the seed."
)
@click.option("--speed", type=SPEED, help="Pace virtual time at this multiple of real time.")
@click.option("--metrics", type=ADDRESS, help="Serve the virtual switch's metrics here.")
@click.option("--ledger", metavar="L", help="Keep the virtual run's books in this ledger.")
@key_file_option
@click.option(
    "--jobs",
    type=click.IntRange(1, MAX_JOBS),
    default=1,
    help="Split the callers and their cards between this many processes.",
)
@connect_options(several=True)
@sip_option
@_threshold_option("max", "busy_hour.blocking=0.01 or cutoff_late_ms.p99=50")
@_threshold_option("min", "asr=0.7")
@click.option(
    "--find-limit",
    is_flag=True,
    help="Raise the rate or the callers, run by run, until a threshold fails (or 1% are blocked).",
)
@click.option("--report", type=FILE, help="Write an HTML report with plots.")
@click.option("--calls-out", type=FILE, help="Write every attempt, as we timed it, to this CSV.")
@json_option
@click.option("--series", is_flag=True, help="With --json, add the figures over time.")
def command(
    asked: TrafficOptions,
    tariff_name: str | None,
    key_file: Path | None,
    jobs: int,
    endpoints: list[Endpoint],
    target: "Target | None",
    max_limits: tuple[Threshold, ...],
    min_limits: tuple[Threshold, ...],
    find_limit: bool,
    report: Path | None,
    calls_out: Path | None,
    as_json: bool,
    series: bool,
    **virtual: Any,
) -> int:
    """Send simulated callers through the real IVR, rating and ledger, then audit the books.

    Exits with 1 if the audit fails, the callers and the ledger disagree, a threshold is passed,
    or no call is answered. Ctrl-C hangs everyone up, and still reports. With --sip the calls go
    to anyone's switch: there is no audit, and it exits with 1 if a call is not treated as
    --tariff says.

    \b
    cardswitch load --calls 100000 --concurrent 20000 --jobs 2
    cardswitch load --duration 2h --rate 0.5 --trunks 100 --report report.html
    cardswitch load --duration 60s --rate 50 --connect 127.0.0.1:7800
    cardswitch load --duration 5m --rate 100 --connect 127.0.0.1:7800 --find-limit
    cardswitch load --duration 60s --rate 5 --sip target.toml --tariff mine.toml
    """
    thresholds = [*max_limits, *min_limits]
    check_measurable(thresholds, over_sip=target is not None)
    if series and not as_json:
        raise BadInput("--series goes with --json; for plots, give --report")
    if real := "--sip" if target else "--connect" if endpoints else "":
        given = virtual | {"start": asked.start}
        for name in (name for name, value in given.items() if value is not None):
            raise BadInput(f"--{name} is for virtual time, and cannot go with {real}")
    if jobs > 1:
        refuse_shared(
            virtual | {"sip": target, "replay": asked.replay_path, "calls-out": calls_out}
        )
    tariff = _tariff(tariff_name, target)
    traffic = asked.read(tariff)
    profile, seed, replay = traffic.profile, traffic.seed, traffic.replay
    check_periods(thresholds, profile)
    for path in (path for path in (report, calls_out) if path and not path.parent.is_dir()):
        raise BadInput(f"{path}: there is no such folder")
    named = tariff if tariff_name else None

    def run(profile: Profile) -> Results:
        started = time.perf_counter()
        with ExitStack() as stack:
            watch = stack.enter_context(_watching())
            log = stack.enter_context(open_call_log(calls_out)) if calls_out else None
            crowd: Turnout
            ending: Ending[Any]
            if target:
                crowd, ending = _over_sip(target, tariff, profile, seed, watch, replay, log)
            elif endpoints and jobs > 1:
                crowd, ending = live_jobs(endpoints, named, profile, seed, jobs, watch)
            elif endpoints:
                crowd, ending = _live(endpoints, named, profile, seed, watch, replay, log)
            else:
                simulation = _simulation(stack, tariff, traffic, key_file, **virtual)
                crowd, ending = (
                    virtual_jobs(simulation, profile, seed, jobs, watch)
                    if jobs > 1
                    else run_virtual(simulation, profile, seed, watch, replay, log)
                )
        return summarise(crowd, ending, seed, time.perf_counter() - started, thresholds, replay)

    limit = None
    if find_limit:
        others = {"replay": replay, "calls-out": calls_out}
        check_searchable(profile, target, others, is_real=bool(real))
        thresholds = with_usual_blocking(thresholds)
        limit = search(profile, run, target, as_json=as_json)
        limit.telling.figures["limit"] = limit.figures()
    results = limit.telling if limit else run(profile)
    if charges := traffic.charges and traffic.charges.under(results.ending.tariff):
        charges.add_to(results.figures)
    _print(results.figures | ({"series": results.series()} if series else {}), as_json)
    if charges and not as_json:
        charges.print()
    if limit:
        print(limit.verdict(), file=sys.stderr if as_json else sys.stdout)
    if report:
        from loadtest.load.report import html_report

        report.write_text(html_report(results), "utf-8")
    return 0 if results.figures["ok"] else CHECK_FAILED


def _live(*arguments: Any) -> tuple[Turnout, Ending[Any]]:
    import trio  # Slow to import, and virtual time needs none of it.

    from loadtest.load.in_real_time import run_live

    return trio.run(run_live, *arguments)


def _over_sip(*arguments: Any) -> tuple[Turnout, Ending[Any]]:
    import trio

    from loadtest.load.over_sip.running import run_over_sip

    return trio.run(run_over_sip, *arguments)


def _tariff(name: str | None, target: "Target | None") -> Tariff:
    if name or not target:
        return load_tariff(name or DEFAULT_TARIFF)
    if not target.tariff:
        raise BadInput("--sip needs --tariff, to say what each call should cost")
    return load_tariff(target.tariff, target.path.parent)


def _simulation(
    stack: ExitStack,
    tariff: Tariff,
    traffic: Traffic,
    key_file: Path | None,
    *,
    trunks: int | None,
    faults: bool | None,
    speed: float | None,
    metrics: Address | None,
    ledger: str | None,
) -> Simulation:
    store = None
    Product(tariff, traffic.profile)  # Refuses a wrong plan or mix before a ledger is made.
    if ledger:
        store = LedgerPlace(ledger, key_file).open(create=True)
        stack.enter_context(store.as_switch())
    return Simulation(tariff, traffic.start_ms, store, trunks, bool(faults), speed, metrics)


@contextmanager
def _watching() -> Iterator[Callable[["Arrivals | Jobs"], None]]:
    """Shows progress, and turns the first Ctrl-C into an orderly end."""
    shown, interrupted = 0.0, False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def watch(crowd: "Arrivals | Jobs") -> None:
        nonlocal shown
        if interrupted:
            crowd.interrupt()
        if (now := time.monotonic()) - shown > _PROGRESS_SECONDS:
            shown = now
            show(str(Progress.of(crowd) if isinstance(crowd, Arrivals) else crowd.progress))

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        with progress_line() as show:
            yield watch
    finally:
        signal.signal(signal.SIGINT, before)


def _print(figures: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(figures)
    else:
        print_table(summary_rows(figures))
    for line in notes(figures) + [f"FAILED: {failure}" for failure in figures["failures"]]:
        print(line, file=sys.stderr if as_json else sys.stdout)
    if figures["mode"] == "virtual" and not (figures["ok"] or figures["interrupted"]):
        replay = f"The same options with --seed {figures['seed']} replay this run."
        print(replay, file=sys.stderr if as_json else sys.stdout)
