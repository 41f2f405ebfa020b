"""An account as `--json` prints it."""

from datetime import date
from typing import Any

from ledger.money import MAX_AMOUNT_MICROS, format_amount
from switch.billing.account import Account
from switch.billing.owing import Standing
from switch.tariff.dialplan import spelled
from switch.tariff.terms import PREMIUM


def account_view(account: Account, day: date, code: str | None = None) -> dict[str, Any]:
    """What is past due and in dispute is as of `day`. The rest is as it stands now."""
    card, file, standing = account.card, account.file, Standing(account, day)
    limit, subscriptions = card.credit_limit_micros, account.subscriptions()
    return {
        "account": account.label,
        **({"code": code} if code else {}),
        "name": file.name,
        "address": file.address,
        "tariff": card.tariff,
        "plan": card.plan,
        "status": card.status,
        "owed": format_amount(-card.balance_micros),
        "past_due": format_amount(standing.past_due_micros()),
        "in_dispute": format_amount(standing.in_dispute_micros()),
        "credit_limit": None if limit == MAX_AMOUNT_MICROS else format_amount(limit),
        "notice": file.notice,
        "lines": [spelled(line) for line in account.lines],
        "premium_lines": [spelled(n) for n in account.lines if PREMIUM in card.features_on(n)],
        "toll_free": [f"{spelled(n)}={spelled(rings)}" for n, rings in card.rings.items()],
        "features": list(card.features_on("")),
        "items": [f"{s.item} x {s.quantity}" for s in subscriptions],
        "line_features": [
            f"{s.item} on {spelled(s.line)}"
            for s in subscriptions
            if s.line and (item := account.tariff.terms.items.get(s.item)) and item.per_line
        ],
    }
