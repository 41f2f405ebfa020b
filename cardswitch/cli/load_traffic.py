"""The options that say what traffic to offer, which `load` and `size` share."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce, wraps
from pathlib import Path
from typing import Any, cast

import click

from cardswitch.cli.load_charges import Charges, read_charges, without_charges
from cardswitch.cli.options import FILE, Parsed, plan_option
from cardswitch.cli.output import with_progress
from cardswitch.cli.reading import print_account, reading_options
from ledger.errors import BadInput
from loadtest.load.like.fitting import Fit, Fitting
from loadtest.load.profile import Profile, parse_spike, read_profile
from loadtest.load.replay import LEAD_MS, read_replay
from switch.files.layout import Reading
from switch.files.times import DEFAULT_START, parse_time
from switch.tariff.call_files import CallFile
from switch.tariff.enquiry import Enquiry
from switch.tariff.tariff import Tariff

Command = Callable[..., Any]

_DESTINATIONS_SHOWN = 10
_OPTIONS = (
    click.option("--calls", type=int, help="Stop after this many callers.  [default: 10000]"),
    click.option("--duration", metavar="TIME", help="Or after this long, when everyone hangs up."),
    click.option("--rate", metavar="PER_SECOND", help="Poisson arrivals.  [default: 10]"),
    click.option("--concurrent", type=int, help="Or hold this many callers on the line."),
    click.option("--ramp", metavar="TIME", help="Rise from nothing over this long."),
    click.option(
        "--spike",
        "spikes",
        type=Parsed("at,lasts,times", parse_spike),
        multiple=True,
        help="Such as 10m,30s,3.",
    ),
    click.option("--day-curve", is_flag=True, default=None, help="Follow the hours of a day."),
    click.option(
        "--mix", multiple=True, metavar="KEY=VALUE", help="Such as talk=90s or payphone=50%."
    ),
    click.option("--cards", type=int, help="Issue this many.  [default: as needed]"),
    plan_option,
    click.option("--profile", "profile_path", type=FILE, help="A TOML file of the settings above."),
    click.option(
        "--replay", "replay_path", type=FILE, help="Or play this file of calls, as they were timed."
    ),
    click.option("--like", "like_path", type=FILE, help="Or fit a profile to this file of calls."),
    click.option("--profile-out", type=FILE, help="Write the profile that --like fits."),
    reading_options(calls=True),
    click.option(
        "--start", metavar="TIME", help=f"When the run begins.  [default: {DEFAULT_START}]"
    ),
    click.option(
        "--seed", type=int, default=1, help="The same seed replays a virtual run exactly."
    ),
)
# The options that are a profile's keys too.
_SETTINGS = (
    *("calls", "duration", "rate", "concurrent", "ramp", "spikes", "day_curve", "cards", "plan"),
)


@dataclass(frozen=True)
class Traffic:
    """What a runner needs."""

    profile: Profile
    replay: Sequence[Enquiry]
    start_ms: int  # In virtual time.
    seed: int
    charges: Charges | None = None  # Of a replayed file that has them.


@dataclass(frozen=True)
class TrafficOptions:
    """As the user gave them."""

    settings: dict[str, Any]
    mix: tuple[str, ...]
    profile_path: Path | None
    replay_path: Path | None
    like_path: Path | None
    profile_out: Path | None
    reading: Reading
    start: str | None
    seed: int

    @property
    def gives_traffic(self) -> bool:
        """Whether anything but the default says how much there is."""
        files = self.profile_path, self.replay_path, self.like_path
        return any((self.settings["rate"], self.settings["concurrent"], *files))

    def read(self, tariff: Tariff) -> Traffic:
        """Reads the files that the options name, with their times in the tariff's zone."""
        if self.profile_out and not self.like_path:
            raise BadInput("--profile-out needs --like, to have a profile to write")
        if self.like_path and (self.profile_path or self.replay_path):
            raise BadInput("--like makes a profile, so it cannot go with --profile or --replay")
        if self.reading.says_anything and not (self.like_path or self.replay_path):
            print("With no file of calls, options for reading one are not used.", file=sys.stderr)
        profile, zone = read_profile(self.profile_path, self.settings, self.mix), tariff.terms.zone
        start_ms = parse_time(self.start or DEFAULT_START, zone)
        if self.like_path:
            fit = self._fit(self.like_path, tariff)
            profile = read_profile(self.like_path, self.settings, self.mix, fit.keys)
        if not self.replay_path:
            return Traffic(profile, (), start_ms, self.seed)
        replay = read_replay(
            calls := CallFile(self.replay_path, zone, without_charges(self.reading))
        )
        shaping = self.settings.keys() - {"plan", "cards"}
        if self.mix or self.profile_path or any(self.settings[name] for name in shaping):
            raise BadInput("--replay takes its traffic from the file, so give no other")
        charges = read_charges(calls.table, self.reading, tariff, profile.plan)
        if not (charges and charges.summary):  # Which has given a fuller account.
            print_account(calls.table)
        same = ("", profile.plan or tariff.default_plan)
        if any(c.plan not in same or c.features or c.requests != 1 for c in replay):
            print("  not replayed: each row's own plan, with and requests", file=sys.stderr)
        if not self.start:
            start_ms = replay[0].start_ms - LEAD_MS
        return Traffic(profile.for_replay(len(replay)), replay, start_ms, self.seed, charges)

    def _fit(self, path: Path, tariff: Tariff) -> Fit:
        calls = CallFile(path, tariff.terms.zone, self.reading)
        fitting = Fitting(calls, tariff, tariff.plan_name(self.settings["plan"]))
        fit = fitting.fit(with_progress(calls, "calls", source=calls.table.source))
        if self.profile_out:
            fit.write(self.profile_out)
        print_account(calls.table)
        print(fit.toml(_DESTINATIONS_SHOWN), file=sys.stderr)
        return fit


def traffic_options(command: Command) -> Command:
    """Gives the command one argument, `asked`, for them all."""

    @wraps(command)
    def with_traffic(**arguments: Any) -> Any:
        settings = {name: arguments.pop(name) for name in _SETTINGS}
        others = TrafficOptions.__dataclass_fields__.keys() - {"settings"}
        asked = TrafficOptions(settings, **{name: arguments.pop(name) for name in others})
        return command(asked=asked, **arguments)

    return reduce(lambda inner, add: add(inner), reversed(_OPTIONS), cast(Command, with_traffic))
