"""Random card products, lived through for months, beside a naive model.

The model is written from docs/products.md and docs/tariffs.md, and uses none of the product's code.
It works in exact fractions of a dollar, and walks through every increment and every day.
"""

from datetime import datetime, timedelta
from fractions import Fraction
from itertools import tee
from math import ceil, floor
from random import Random
from zoneinfo import ZoneInfo

import pytest

from ledger import requests as ask
from ledger.model import Voucher
from ledger.views import card_view
from switch.control import messages as m
from tests.bench import CODE, FRIEND, Bench, tariff_from

ZONE, ACCESS, LONGEST_S = ZoneInfo("America/Boise"), "8005550177", 3600
CENT, MICRO = Fraction(1, 100), Fraction(1, 1_000_000)
ROUNDINGS = {
    "exact": lambda usage: floor(usage / MICRO) * MICRO,
    "cent": lambda usage: floor(usage / CENT) * CENT,
    "cent_up": lambda usage: ceil(usage / CENT) * CENT,
    "nearest_cent": lambda usage: floor(usage / CENT + Fraction(1, 2)) * CENT,
}


class Product:
    def __init__(self, random):
        def maybe(*choices):
            return random.choice([None, None, *choices])

        self.plan = {
            "per_minute": random.choice(["0.013", "0.05", "0.199"]),
            "first_per_minute": maybe("0", "0.35"),
            "per_call": maybe("0.25", "0.59"),
            "increments": random.choice([[60, 60], [180, 180], [30, 6], [6, 6]]),
            "usage_rounding": random.choice(list(ROUNDINGS)),
            "grace_seconds": maybe(5, 45),
            "least_usage": maybe("0.10", "0.40"),
            "most_usage": maybe("0.75", "2.00"),
        }
        self.access = {"per_call": maybe("0.10"), "per_minute": maybe("0.06")}
        self.tax_percent = maybe(7)
        self.valid_days = maybe(0, 30, 90)
        self.fees = [
            {
                "name": name,
                "amount": amount,
                "first_after": random.choice([0, 1, 14]),
                "every": every,
            }
            for name, amount, every in [("A", "0.69", 7), ("B", "0.25", None), ("C", "0.03", 1)]
            if random.random() < 0.6
        ]
        self._walked = self._walk()

    def toml(self):
        def table(keys):
            return "{" + ", ".join(f"{k} = {v!r}" for k, v in keys.items() if v is not None) + "}"

        days = [
            fee | {key: f"{fee[key]}d" for key in ("first_after", "every") if fee[key] is not None}
            for fee in self.fees
        ]
        taxes = [{"name": "Tax", "percent": self.tax_percent}] * bool(self.tax_percent)
        return "\n".join(
            [
                'zone = "America/Boise"\nhome_area_codes = ["208"]',
                f"plans.random = {table(self.plan)}\ncalls.longest_seconds = {LONGEST_S}",
                f"access_numbers.{ACCESS} = {table({'language': 'en'} | self.access)}",
                f"taxes = [{', '.join(map(table, taxes))}]",
                f"cards.fees = [{', '.join(map(table, days))}]",
                f"cards.valid_days_after_first_use = {self.valid_days}"
                * (self.valid_days is not None),
            ]
        )

    def increments(self):
        """From the first again. None is worked out twice."""
        self._walked, again = tee(self._walked)
        return again

    def _walk(self):
        """Each one's end, in seconds, and the price of a call that ends in it."""
        plan, (first, later) = self.plan, self.plan["increments"]
        end, usage = first, Fraction(plan["first_per_minute"] or plan["per_minute"]) * first / 60
        while True:
            charge = max(
                ROUNDINGS[plan["usage_rounding"]](usage), Fraction(plan["least_usage"] or 0)
            )
            charge = min(charge, Fraction(plan["most_usage"] or charge))
            charge += Fraction(plan["per_call"] or 0) + Fraction(self.access["per_call"] or 0)
            charge += ROUNDINGS[plan["usage_rounding"]](
                Fraction(self.access["per_minute"] or 0) * end / 60
            )
            yield end, charge + ROUNDINGS["cent"](charge * (self.tax_percent or 0) / 100)
            end, usage = end + later, usage + Fraction(plan["per_minute"]) * later / 60

    def price(self, seconds):
        if seconds <= (self.plan["grace_seconds"] or 0):
            return 0
        return next(price for end, price in self.increments() if end >= seconds)

    def longest(self, balance):
        """One more increment could not have been paid for. A grace alone is no call."""
        paid = 0
        for end, price in self.increments():
            if price > balance or paid == LONGEST_S:
                break
            paid = min(end, LONGEST_S)
        return paid if paid > (self.plan["grace_seconds"] or 0) else 0


class Card:
    def __init__(self, product, balance):
        self.product, self.balance = product, balance
        self.first_day = self.next_day = None
        self.fees_paid = 0

    def expired_on(self, day):
        days = self.product.valid_days
        return None not in (days, self.first_day) and day > self.first_day + timedelta(days)

    def live_until(self, today):
        while self.next_day and self.next_day <= today and not self.expired_on(self.next_day):
            age = (self.next_day - self.first_day).days
            for fee in self.product.fees:
                since = age - fee["first_after"]
                if since == 0 or (since > 0 and fee["every"] and since % fee["every"] == 0):
                    taken = min(self.balance, Fraction(fee["amount"]))
                    self.balance, self.fees_paid = self.balance - taken, self.fees_paid + taken
            self.next_day += timedelta(1)

    def talk(self, day, seconds):
        price = self.product.price(seconds)
        self.balance -= price
        if price and not self.first_day:
            self.first_day = self.next_day = day


class Life:
    """One card, in the product and in the model."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.model = Card(Product(random), Fraction(face := random.choice(["2", "5", "20"])))
        self.bench = Bench(tariff_from(self.model.product.toml()))
        self.bench.issue(face)
        self.cut_offs = 0

    @property
    def today(self):
        return datetime.fromtimestamp(self.bench.switch.wall_ms / 1000, ZONE).date()

    def wait(self):
        """Often until just before midnight, so that the next call crosses it."""
        bench, random = self.bench, self.random
        day = self.today + timedelta(random.randint(1, 9))
        then = datetime(day.year, day.month, day.day, 23, 57, tzinfo=ZONE)
        then -= timedelta(hours=random.choice([0, 0, 5, 23]))
        bench.wait(then.timestamp() - bench.switch.wall_ms / 1000)
        self.model.live_until(self.today)

    def call(self):
        bench, model = self.bench, self.model
        caller = bench.call(f"{CODE}#", access=ACCESS)
        assert caller.prompts("balance")[0][1]["amount"] == model.balance / MICRO
        caller.press(f"{FRIEND}#")
        announced = caller.prompts("time_available") + caller.prompts("seconds_available")
        longest = model.product.longest(model.balance)
        assert [values["seconds"] for _, values in announced] == [longest] * bool(longest)
        if longest:
            caller.far_end("answer")
            day, wanted = self.today, self.random.choice([3, 5, 6, 45, 46, 61, 400, 4000])
            bench.wait(min(wanted, longest))
            cut_at = [release.talk_ms for release in caller.saw(m.Release)]
            assert cut_at == [longest * 1000] * (wanted >= longest)
            self.cut_offs += len(cut_at)
            model.talk(day, min(wanted, longest))
        caller.hang_up()

    def recharge(self):
        self.bench.change(ask.Recharge, 3_000_000)
        self.model.balance += 3

    def redeem(self):
        code, switch = str(self.random.getrandbits(60)), self.bench.switch
        switch.ask(
            ask.IssueVouchers(switch.wall_ms, code, Voucher("", 0, "", 1_500_000, 0), [code])
        )
        self.bench.change(ask.Redeem, code)
        self.model.balance += Fraction("1.50")

    def sweep(self):
        self.bench.switch.ask(ask.ExpireCards(self.bench.switch.wall_ms))

    def crash(self):
        self.bench.switch.crash()

    def compare(self):
        self.model.live_until(self.today)
        view = card_view(self.bench.store.card(1), self.bench.switch.wall_ms)
        assert Fraction(view["balance"]) == self.model.balance >= 0
        assert (view["status"] == "expired") == self.model.expired_on(self.today)


def live(seed):
    life = Life(seed)
    for _ in range(30):
        life.wait()
        life.compare()
        if life.model.expired_on(life.today):
            assert "card_expired" in life.bench.call(f"{CODE}#").hang_up().heard()
            break
        life.random.choice([*[life.call] * 5, life.recharge, life.redeem, life.sweep, life.crash])()
        life.compare()
    life.sweep()
    totals = life.bench.store.totals()
    fees = sum(micros for account, micros in totals.items() if account.startswith("fee:"))
    breakage = life.model.balance * life.model.expired_on(life.today)
    assert (fees * MICRO, totals.get("breakage", 0) * MICRO) == (life.model.fees_paid, breakage)
    life.bench.assert_nothing_left()
    return life


@pytest.mark.parametrize("first_seed", range(0, 120, 30))
def test_every_balance_and_every_time_agrees_with_the_model(first_seed):
    lives = [live(seed) for seed in range(first_seed, first_seed + 30)]
    assert sum(life.cut_offs > 0 for life in lives) > 10
    assert sum(life.model.fees_paid > 0 for life in lives) > 10
