"""`cardswitch load --find-limit`"""

import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from ledger.errors import BadInput
from loadtest.load.limit import Limit, find_limit
from loadtest.load.profile import Profile
from loadtest.load.results import Results
from switch.admission import EASE_SECONDS, FEW_LINES

if TYPE_CHECKING:
    from loadtest.sip.target import Target


def check_searchable(
    profile: Profile, target: "Target | None", others: Mapping[str, object], *, is_real: bool
) -> None:
    if not is_real:
        raise BadInput("--find-limit needs --connect or --sip; in virtual time, use `size`")
    for name in (name for name, value in others.items() if value):
        raise BadInput(f"--find-limit makes several runs, so it cannot go with --{name}")
    if not profile.duration:
        raise BadInput("--find-limit needs --duration, which is how long each level lasts")
    if target and target.cards and not target.commands.balance:
        raise BadInput(
            f"{target.path}: each level spends from the cards, so --find-limit needs"
            " commands.balance, or commands.create in place of `cards`"
        )


def search(
    profile: Profile, run: Callable[[Profile], Results], target: "Target | None", *, as_json: bool
) -> Limit:
    tell = partial(print, file=sys.stderr if as_json else sys.stdout, flush=True)

    def on_level(limit: Limit, level: float) -> None:
        figures = limit.runs[level].figures
        outcome = "held" if figures["ok"] else f"failed: {limit.fault_at(level)}"
        tell(f"{limit.spoken(level)}, peak {figures['peak_concurrent']:,}: {outcome}")
        if figures["turned_away"] and figures["peak_concurrent"] >= FEW_LINES:
            time.sleep(EASE_SECONDS)  # Or the next level would meet this one's overload.

    return find_limit(profile, run, on_level, target.max_calls_a_second if target else None)
