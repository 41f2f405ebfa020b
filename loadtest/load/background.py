"""Gentle, endless traffic, so that a new switch has something to show."""

from functools import partial
from random import Random

import trio

from ledger.dates import MINUTE_MS
from ledger.errors import BadInput
from ledger.money import format_amount
from loadtest.load.in_real_time import run_live
from loadtest.load.phone_book import PhoneBook
from loadtest.load.profile import Profile
from loadtest.remote import ungrouped
from switch.clock import wall_ms
from switch.network import Endpoint
from switch.tariff.tariff import Refusal, Tariff

_BRISK = {"key": "0.1s", "ring": "3s", "talk": "90s"}
_SURE_TO_RUN_DRY = {
    "run_dry": 1,
    **dict.fromkeys(["shared_card", "payphone", "busy", "no_answer", "mistyped_code"], 0),
}


def background_profiles(tariff: Tariff) -> list[Profile]:
    """A steady crowd, some of whom have two minutes; and a few at the start who have one."""
    steady = {"concurrent": 16, "ramp": "15s", "mix": _BRISK | {"run_dry": 0.25}}
    opening = {"calls": 3, "rate": 0.5, "cards": 1, "mix": _BRISK | _SURE_TO_RUN_DRY}
    return [
        Profile.model_validate(steady | {"dry_face": _price_of(tariff, 2 * MINUTE_MS)}),
        Profile.model_validate(opening | {"dry_face": _price_of(tariff, MINUTE_MS)}),
    ]


def _price_of(tariff: Tariff, talk_ms: int) -> str:
    """For a call like the callers' own."""
    area, plan, now_ms = tariff.terms.home_area_codes[0], tariff.default_plan, wall_ms()
    book = PhoneBook(area, tariff, plan, now_ms)
    number = book.number(Random(0).random)
    route = tariff.route(plan, f"{book.exchange}2000", "00", number, answered_ms=now_ms)
    if isinstance(route, Refusal):
        raise BadInput(
            f"simulated callers found no number that plan {plan} of {tariff.id} carries,"
            f" and one in area code {area} is refused as {route.reason}"
        )
    return format_amount(tariff.quote(route, now_ms).price(talk_ms).total_micros)


async def keep_busy(endpoint: Endpoint, tariff: Tariff, profiles: list[Profile]) -> None:
    """Until cancelled, or the switch has gone."""
    run = partial(run_live, [endpoint], tariff)
    with ungrouped():
        async with trio.open_nursery() as nursery:
            for seed, profile in enumerate(profiles, 1):
                nursery.start_soon(run, profile, seed, lambda crowd: None)
