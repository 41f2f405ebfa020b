"""Runs a crowd against a target."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import trio

from ledger.dates import to_datetime
from loadtest.load.arrivals import Arrivals, time_of_day_ms
from loadtest.load.call_log import CallLog
from loadtest.load.in_real_time import WATCH_SECONDS
from loadtest.load.over_sip.crowd import SipCrowd
from loadtest.load.over_sip.stock import choose_cards, compare_balances, prepare_cards
from loadtest.load.over_sip.suiting import check_traffic
from loadtest.load.profile import Profile
from loadtest.load.results import Ending
from loadtest.load.tally import Spread
from loadtest.remote import ungrouped
from loadtest.sip.rig import open_rig
from loadtest.sip.target import Target
from switch.clock import wall_ms
from switch.service.interpreter import keep_pauses_short
from switch.tariff.enquiry import Enquiry
from switch.tariff.tariff import Tariff

ARRIVALS_A_SECOND = 100  # The default ramp to a held population.
HANG_UPS_A_SECOND = 500


async def run_over_sip(
    target: Target,
    tariff: Tariff,
    profile: Profile,
    seed: int,
    watch: Callable[[Arrivals], None],
    replay: Sequence[Enquiry] = (),
    log: CallLog | None = None,
) -> tuple[SipCrowd, Ending[None]]:
    async def keep_watch() -> NoReturn:
        while True:
            await trio.sleep(WATCH_SECONDS)
            watch(crowd)

    check_traffic(profile, target, replay)
    purses, lag_ms = choose_cards(target, tariff, profile), Spread()
    a_second = min(ARRIVALS_A_SECOND, target.max_calls_a_second or ARRIVALS_A_SECOND)
    profile = profile.with_ramp(int(1000 * (profile.concurrent or 0) / a_second))
    async with open_rig(target) as rig:
        crowd = SipCrowd(rig, tariff, profile, seed, replay, log, purses)
        crowd.hang_up_gap_ms = 1000 / HANG_UPS_A_SECOND
        with ungrouped():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(keep_watch)
                await prepare_cards(crowd)
                keep_pauses_short()
                rig.on_lag = lag_ms.add
                crowd.start(time_of_day_ms(began := to_datetime(wall_ms(), tariff.terms.zone)))
                while not crowd.done:
                    await trio.sleep(WATCH_SECONDS)
                rig.on_lag = lambda late_ms: None
                await compare_balances(crowd)
                nursery.cancel_scope.cancel()
    findings = crowd.scene.findings
    return crowd, Ending(
        "sip", tariff.id, None, None, generator_lag_ms=lag_ms, findings=findings, began=began
    )
