"""`cardswitch size`"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from math import inf, isnan
from typing import Any

import click

from cardswitch.cli.load_traffic import Traffic, TrafficOptions, traffic_options
from cardswitch.cli.options import Parsed, json_option, tariff_option
from cardswitch.cli.output import counted, print_json, print_table, progress_line
from ledger.dates import to_datetime
from ledger.errors import BadInput, quoted
from loadtest.load.arrivals import time_of_day_ms
from loadtest.load.in_virtual_time import Simulation
from loadtest.load.intervals import rounded
from loadtest.load.profile import Profile, parse_share
from loadtest.load.progress import Progress
from loadtest.load.settings import duration_text
from loadtest.load.sizing import MAX_ERLANGS, Size, Sizer
from loadtest.load.summary import share_text
from loadtest.load.trunk_group import Demand, busiest_hour_ms
from loadtest.load.visits import Visits, time_visits
from switch.tariff.loading import load_tariff
from switch.tariff.tariff import Tariff

CALLERS_TIMED = 3000  # At an effort of 1.
MAX_EFFORT = 20
FEW_CUT_OFFS = 0.05  # Of calls, beyond those that the mix asks for.


def _parse_target(text: str) -> float:
    if not 0.0001 <= (share := parse_share(text)) <= 0.5:
        raise BadInput(f"{quoted(text)} is not from 0.01% to 50%")
    return share


@click.command("size", short_help="Find the trunks that traffic needs, or the rate they carry.")
@click.option(
    "--blocking",
    "target",
    type=Parsed("share", _parse_target),
    default="1%",
    help="The most callers that may find no trunk in the busy hour.",
)
@click.option(
    "--trunks", type=click.IntRange(1, MAX_ERLANGS), help="Find the highest rate for this many."
)
@traffic_options
@tariff_option
@click.option(
    "--effort",
    type=click.FloatRange(0.1, MAX_EFFORT),
    default=1,
    help="Four times the callers halve the interval.",
)
@json_option
def command(
    asked: TrafficOptions,
    target: float,
    trunks: int | None,
    tariff_name: str,
    effort: float,
    as_json: bool,
) -> None:
    """Find by simulation the fewest trunks that keep blocking within a target in the busy hour.

    It times some callers through the real IVR, then tries many more on the trunks alone.
    Steady traffic is sized for its steady state. --duration only limits where the busy hour is
    looked for.

    \b
    cardswitch size --rate 0.4 --day-curve --blocking 1%
    cardswitch size --trunks 96 --day-curve --mix talk=5m
    cardswitch size --like calls.csv --tariff mine.toml
    """
    if isnan(effort):  # Which a range lets through.
        raise BadInput("--effort must be a number")
    if asked.settings["calls"] is not None:
        print("--calls is not used: --effort sets how many callers are tried.", file=sys.stderr)
    if trunks and (asked.settings["rate"] or asked.replay_path):
        raise BadInput("--trunks finds the rate, so it cannot go with --rate or --replay")
    if not (trunks or asked.gives_traffic):
        raise BadInput("give --rate to find the trunks, or --trunks to find the rate")
    tariff = load_tariff(tariff_name)
    traffic = asked.read(tariff)
    if traffic.profile.concurrent:
        raise BadInput("size needs a rate: a held population needs one trunk for each caller")
    for spike in traffic.profile.spikes:
        if spike.at >= (traffic.profile.duration or inf):
            raise BadInput(f"the spike at {duration_text(spike.at)} is after the --duration")
    with progress_line() as show:
        visits, size = _size(traffic, tariff, target, trunks, effort, show)
    figures = _figures(size, visits, target, traffic, tariff)
    figures["notes"] = list(_notes(size, visits, traffic.profile))
    if as_json:
        print_json(figures)
    else:
        print_table(_rows(figures))
    for note in figures["notes"]:
        print(note, file=sys.stderr if as_json else sys.stdout)


def _size(
    traffic: Traffic,
    tariff: Tariff,
    target: float,
    trunks: int | None,
    effort: float,
    show: Callable[[str], None],
) -> tuple[Visits, Size]:
    profile, seed, start_ms = traffic.profile, traffic.seed, traffic.start_ms
    start_of_day_ms = time_of_day_ms(to_datetime(start_ms, tariff.terms.zone))
    if not (traffic.replay or profile.is_steady):  # The hour's prices decide when cards run dry.
        start_ms += busiest_hour_ms(profile, start_of_day_ms)[0]
    visits = time_visits(
        Simulation(tariff, start_ms),
        profile,
        int(effort * CALLERS_TIMED),
        seed,
        lambda crowd: show(f"Timing callers: {Progress.of(crowd)}"),
        traffic.replay,
    )

    def on_trial(trunks: int, rate: float | None) -> None:
        show(f"Trying {trunks:,} trunks" + (f" at {rate:.4g} a second" if rate else ""))

    sizer = Sizer(visits, profile.mix, target, seed, effort, on_trial)
    if traffic.replay:
        return visits, sizer.trunks_for_replay()
    demand = Demand(profile, start_of_day_ms, visits)
    if not demand.level:
        raise BadInput("no caller comes in that --duration")
    size = sizer.rate_for(demand, trunks) if trunks else sizer.trunks_for(demand, profile.rate or 0)
    return visits, replace(size, steeper_spikes=demand.steeper_spikes())


def _figures(
    size: Size, visits: Visits, target: float, traffic: Traffic, tariff: Tariff
) -> dict[str, Any]:
    start, end = (
        to_datetime(traffic.start_ms + int(at_ms), tariff.terms.zone).isoformat(timespec="seconds")
        for at_ms in size.hour_ms or (0, 0)
    )
    return {
        "trunks": size.trunks,
        "trunks_interval": size.trunks_interval,
        "erlang_b_trunks": size.erlang_b_trunks,
        "rate": size.rate,
        "rate_interval": size.rate_interval and [float(f"{r:.4g}") for r in size.rate_interval],
        "erlang_b_rate": size.erlang_b_rate and float(f"{size.erlang_b_rate:.4g}"),
        "target": target,
        "blocking": round(size.measured.blocking, 6),
        "blocking_interval": rounded(size.measured.interval),
        "offered_erlangs": round(size.erlangs, 3),
        "busy_hour": size.hour_ms and {"start": start, "end": end},
        "visit_seconds": round(visits.mean_ms / 1000, 2),
        "callers_timed": len(visits.held_ms),
        "tariff": tariff.id,
        "seed": traffic.seed,
    }


def _notes(size: Size, visits: Visits, profile: Profile) -> Iterator[str]:
    for spike in size.steeper_spikes:
        yield (
            f"The spike at {duration_text(spike.at)} is outside that hour, and is steeper, so it"
            " may block more. To see how much, run `load` with these trunks."
        )
    if visits.cut_off > profile.mix.run_dry + FEW_CUT_OFFS:
        yield (
            f"Cards ran out in {visits.cut_off:.0%} of calls, so visits are shorter than the mix"
            " asks. For richer cards, set `face` in a --profile."
        )


def _rows(f: dict[str, Any]) -> list[tuple[str, str]]:
    if f["rate_interval"]:
        interval = "95% interval {:g} to {:g}".format(*f["rate_interval"])
        answer = "Rate", f"{f['rate']:g} a second ({interval})"
        theory = f"{f['erlang_b_rate']:g} a second"
    else:
        interval = " (95% interval {:,} to {:,})".format(*f["trunks_interval"])
        answer = "Trunks", f"{f['trunks']:,}" + interval * bool(f["rate"])
        theory = counted(f["erlang_b_trunks"], "trunk")
    when = "in the steady state"
    if hour := f["busy_hour"]:
        when = "from {:%H:%M} to {:%H:%M}".format(*map(datetime.fromisoformat, hour.values()))
    if f["rate"] and not f["rate_interval"]:
        when += f", with --rate {f['rate']:g}"
    erlangs, trunks = f["offered_erlangs"], counted(f["trunks"], "trunk")
    blocking = share_text(f["blocking"], f["blocking_interval"])
    return [
        answer,
        ("Erlang B", theory),
        ("Traffic", f"{erlangs:,.{1 if erlangs >= 1 else 3}f} erlangs offered {when}"),
        ("Blocking", f"{blocking} on {trunks}, for a target of {f['target'] * 100:g}%"),
        ("Mean visit", f"{f['visit_seconds']:,.1f} s, from {f['callers_timed']:,} callers"),
    ]
