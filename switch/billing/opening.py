"""From a customer's application to an account in the ledger."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from ledger.dates import end_of_day_ms
from ledger.errors import BadInput
from ledger.money import MAX_AMOUNT_MICROS
from ledger.requests import Done
from ledger.stores import Store
from switch.billing import numbers
from switch.billing.account import Account
from switch.billing.model import DAY, AccountFile
from switch.cards import MAX_CALLERS, CardOrder, accepted, issue_request
from switch.tariff.tariff import Tariff
from switch.tariff.terms import PREMIUM


@dataclass(frozen=True)
class Application:
    name: str
    plan: str | None
    numbers: numbers.Numbers
    credit_limit_micros: int | None
    features: Sequence[str]
    term_months: int
    address: Sequence[str] = ()


def check_application(tariff: Tariff, application: Application) -> None:
    plan = tariff.plan_name(application.plan)
    if PREMIUM in tariff.features(application.features):
        raise BadInput("premium numbers are unblocked line by line, with `account premium`")
    numbers.check_offered(tariff, plan, application.numbers, application.term_months)


def open_account(
    store: Store, tariff: Tariff, application: Application, code: str, day: date
) -> Account:
    numbers.check_unowned(store, application.numbers)
    at_ms, limit = end_of_day_ms(day - DAY, tariff.terms.zone.key), application.credit_limit_micros
    order = CardOrder(application.plan, 0, expires=date.max, max_callers=MAX_CALLERS)
    draft = replace(
        order.draft(tariff, at_ms),
        postpaid=1,
        life=None,
        credit_limit_micros=MAX_AMOUNT_MICROS if limit is None else limit,
        features=" ".join(tariff.features(application.features)),
    )
    card_id = accepted(store.apply([issue_request(draft, [code], store.key)])[0], Done).number
    file = AccountFile(application.name, day, list(application.address))
    account = Account(store, tariff, replace(draft, id=card_id), file)
    numbers.add(account, application.numbers, application.term_months, day)
    account.save(at_ms)
    return account
