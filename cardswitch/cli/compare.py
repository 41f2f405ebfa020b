"""`cardswitch compare`"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.options import FILE, Parsed, json_option
from cardswitch.cli.output import counted, print_json, print_table
from ledger.money import format_amount
from loadtest.load.comparison import (
    Allowance,
    Change,
    changed_settings,
    changes,
    parse_allowance,
    read_run,
)
from loadtest.load.thresholds import SHARES

_ORDER = ("changed", "not in both", "within noise", "noise unknown", "same")


def _allowance_option(way: str, example: str) -> Callable[[Any], Any]:
    kind = Parsed("measure=n", partial(parse_allowance, is_rise=way == "rise"))
    about = f"Fail on a greater {way} that is beyond the noise, as in {example}."
    return click.option(f"--max-{way}", f"{way}s", type=kind, multiple=True, help=about)


@click.command("compare", short_help="Show what changed between two load runs.")
@click.argument("before_path", metavar="BEFORE.json", type=FILE)
@click.argument("after_path", metavar="AFTER.json", type=FILE)
@_allowance_option("rise", "blocking=0.005 or setup_ms.p99=20%")
@_allowance_option("fall", "asr=0.02")
@click.option("--all", "show_all", is_flag=True, help="Show the figures that are the same, too.")
@json_option
def command(
    before_path: Path,
    after_path: Path,
    rises: tuple[Allowance, ...],
    falls: tuple[Allowance, ...],
    show_all: bool,
    as_json: bool,
) -> int:
    """Compare two results of `cardswitch load --json`, and say which changes luck could explain.

    A limit is an amount, or with % a share of the figure before. Exits with 1 if one is passed,
    or if the later run failed its own checks.

    \b
    cardswitch compare main.json branch.json --max-rise setup_ms.p99=20% --max-fall asr=0.02
    """
    before, after = read_run(before_path), read_run(after_path)
    found = {change.measure: change for change in changes(before, after)}
    settings = changed_settings(before, after)
    faults = (limit.broken_by(found.get(limit.measure)) for limit in (*rises, *falls))
    failures = [f"{after.path} failed its own checks"] * (not after.ok) + [*filter(None, faults)]
    notes = [f"{before.path} failed its own checks."] * (not before.ok)
    notes += [f"{run.path} was interrupted." for run in (before, after) if run.interrupted]
    behind = (run.path for run in (before, after) if run.generator_bound)
    notes += [f"In {path} the generator was the bottleneck." for path in behind]
    notes += filter(None, (each.doubted_by(found.get(each.measure)) for each in (*rises, *falls)))
    if as_json:
        measures = {name: _figures(change) for name, change in found.items()}
        outcome = {"notes": notes, "failures": failures, "ok": not failures}
        print_json({"settings": settings, "measures": measures} | outcome)
    else:
        for name, (was, now) in settings.items():
            print(f"{name} was {was or 'not set'}, and is {now or 'not set'}")
        limited = {limit.measure for limit in (*rises, *falls)}
        _print_changes(list(found.values()), set(found) if show_all else limited)
    for line in notes + [f"FAILED: {failure}" for failure in failures]:
        print(line, file=sys.stderr if as_json else sys.stdout)
    return CHECK_FAILED if failures else 0


def _figures(change: Change) -> dict[str, object]:
    numbers = {
        "before": change.before,
        "after": change.after,
        "change": change.by,
        "noise": change.noise,
    }
    return {name: _for_json(change.measure, n) for name, n in numbers.items()} | {
        "verdict": change.verdict
    }


def _for_json(measure: str, value: float | None) -> object:
    if value is None:
        return None
    return format_amount(round(value * 1e6)) if measure == "revenue_total" else round(value, 6)


def _print_changes(found: list[Change], wanted: set[str]) -> None:
    shown = [c for c in found if c.measure in wanted or c.verdict != "same"]
    rows = [
        (
            c.measure,
            *(_text(c.measure, value) for value in (c.before, c.after)),
            _text(c.measure, c.by, "+"),
            _text(c.measure, c.noise),
            c.verdict,
        )
        for c in sorted(shown, key=lambda change: _ORDER.index(change.verdict))
    ]
    if rows:
        print_table([("Measure", "Before", "After", "Change", "Noise", ""), *rows], (1, 2, 3, 4))
    if same := sum(change.verdict == "same" for change in found if change not in shown):
        print(f"The same in both: {counted(same, 'figure')}.")


def _text(measure: str, value: float | None, sign: str = "") -> str:
    if value is None:
        return ""
    if measure.endswith(SHARES):
        return f"{value:{sign}.2%}"
    return f"{value:{sign},}" if isinstance(value, int) else f"{value:{sign},.2f}"
