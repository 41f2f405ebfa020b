"""New cards, on a tariff's terms."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from msgspec.structs import replace

from ledger.codes import CodeKey, parse_code
from ledger.dates import UNDATED_MS, end_of_day_ms, months_later_ms
from ledger.errors import BadInput, BrokenInvariant, LedgerUnavailable
from ledger.model import Card, Fee, Life
from ledger.money import MAX_AMOUNT_MICROS, dollars
from ledger.requests import Issue, Refused, Reply
from switch.files.text import parse_label
from switch.tariff.ivr_loading import no_language
from switch.tariff.tariff import Tariff

MAX_BATCH_CARDS = 1_000_000
MAX_BATCH_VOUCHERS = 100_000
MAX_CALLERS = 10_000

T = TypeVar("T")


@dataclass(frozen=True)
class CardOrder:
    """What to issue: a face value or a number of units, and any terms that are not the usual."""

    plan: str | None = None
    balance_micros: int | None = None
    units: int | None = None
    expires: date | None = None
    max_callers: int = 1
    language: str = ""
    batch: str = ""
    inactive: bool = False

    def draft(self, tariff: Tariff, wall_ms: int) -> Card:
        """The card, but for its id and code."""
        plan = tariff.plan_name(self.plan)
        unit_micros, terms = tariff.plans_in(plan)[0].unit_micros, tariff.terms.cards
        zone = tariff.terms.zone.key
        if self.expires is None:
            months, expires_ms = (
                terms.valid_months,
                months_later_ms(wall_ms, terms.valid_months, zone),
            )
        else:
            months, expires_ms = 0, end_of_day_ms(min(self.expires, date(9998, 12, 31)), zone)
        if not 1 <= self.max_callers <= MAX_CALLERS:
            raise BadInput(f"a card allows 1 to {MAX_CALLERS:,} callers, not {self.max_callers}")
        if self.language and self.language not in tariff.ivr.phrasebooks:
            raise BadInput(no_language(self.language, tariff.ivr.phrasebooks))
        card = Card(
            id=0,
            code_hash="",
            tariff=tariff.id,
            plan=plan,
            unit_micros=unit_micros,
            zone=zone,
            issued_ms=wall_ms,
            expires_ms=expires_ms,
            valid_months=months,
            trouble_hours=terms.trouble_hours,
            max_callers=self.max_callers,
            language=self.language,
            batch=self.batch,
            balance_micros=self._face_micros(plan, unit_micros),
            life=life_under(tariff, plan),
        )
        return _unsold(card) if self.inactive else card

    def _face_micros(self, plan: str, unit_micros: int) -> int:
        if self.units is None and self.balance_micros is not None:
            return self.balance_micros
        if self.units is None or self.balance_micros is not None:
            raise BadInput("give a card either a balance or a number of units")
        if not unit_micros:
            raise BadInput(f"plan {plan} has no price for a unit, so give a balance")
        if not 0 <= self.units * unit_micros <= MAX_AMOUNT_MICROS:
            raise BadInput(f"{self.units} units are not from $0.00 to {dollars(MAX_AMOUNT_MICROS)}")
        return self.units * unit_micros


def life_under(tariff: Tariff, plan: str) -> Life | None:
    """A card keeps the terms that it was issued on."""
    own, usual = tariff.plans_in(plan)[0], tariff.terms.cards
    days = own.valid_days_after_first_use
    fees = (usual.fees if own.fees is None else own.fees) or ()
    life = Life(
        usual.valid_days_after_first_use if days is None else days,
        tuple(Fee(fee.name, fee.amount, fee.first_after, fee.every or 0) for fee in fees),
        code_digits=tariff.ivr.code_digits,
    )
    return None if life == Life() else life


def _unsold(card: Card) -> Card:
    """It holds no money, and its months have not begun."""
    return replace(
        card,
        status="inactive",
        balance_micros=0,
        life=replace(card.life or Life(), unsold_micros=card.balance_micros),
        expires_ms=UNDATED_MS if card.valid_months else card.expires_ms,
    )


def card_plan(tariff: Tariff, name: str | None) -> str:
    """The plan that a user means, if prepaid cards are sold on it."""
    plan = tariff.plan_name(name)
    for part in tariff.plans_in(plan):
        if "card" not in part.services:
            others = [other for other, terms in tariff.plans.items() if "card" in terms.services]
            hint = f"try {others[0]}, or see" if others else "it has none that is; see"
            raise BadInput(
                f"plan {plan} of {tariff.id} is not for cards; {hint} `cardswitch tariff show`"
            )
    return plan


def card_code(tariff: Tariff, text: str) -> str:
    """A new card's code, if it has the length that the tariff's IVR collects."""
    code, digits = parse_code(text), tariff.ivr.code_digits
    if digits and len(code) != digits:
        raise BadInput(f"the code has {len(code)} digits, but ivr.code_digits is {digits}")
    return code


def issue_request(draft: Card, codes: Iterable[str], key: CodeKey, chosen_key: str = "") -> Issue:
    cards = [replace(draft, code_hash=key.hash(code)) for code in codes]
    return Issue(draft.issued_ms, new_key(chosen_key), cards)


def new_key(chosen: str | None = None) -> str:
    """The idempotency key of an operator's request. It can never be one of the switch's own."""
    return f"operator/{parse_label(chosen) if chosen else secrets.token_hex(12)}"


def accepted(reply: Reply | None, kind: type[T]) -> T:
    """The reply to an operator's request, or else its refusal as an error."""
    if reply is None:
        raise LedgerUnavailable("the ledger is unavailable")
    if isinstance(reply, Refused):
        raise BadInput(reply.message or reply.reason)
    if not isinstance(reply, kind):
        raise BrokenInvariant(f"expected {kind.__name__} from the ledger")
    return reply
