"""What the INVITE of a test call says of the number, the caller and the card."""

from typing import NamedTuple

from loadtest.sip.target import Target, filled, spell
from switch.sip.digest import as_on_the_wire
from switch.sip.identity import ANONYMOUS, PAYPHONE
from switch.tariff.dialplan import ABROAD, calling_number


class Addressing(NamedTuple):
    to: str
    sender: str
    headers: dict[str, object]


def can_send(target: Target, ani_ii: str) -> bool:
    """Whether the target has a way to tell the switch of this kind of line."""
    return (
        ani_ii == "00"
        or "oli" in target.payphone_digits
        or (target.payphone_digits == "cpc" and ani_ii == PAYPHONE)
        or any("{ani_ii}" in value for value in target.headers.values())
    )


def addressed(target: Target, ani: str, ani_ii: str, number: str, code: str) -> Addressing:
    """With no `number`, it is a call to the access number."""
    domain = target.domain or str(target.switch)
    whole = calling_number(number)
    if whole and not (whole.startswith(ABROAD) and target.dial_format == "digits"):
        number = spell(whole, target.dial_format)
    caller = spell(ani, target.caller_format) if ani else "anonymous"
    values = {"number": number, "code": code, "caller": caller, "ani_ii": ani_ii}
    to = filled(target.dial if target.direct else "{number}", **values)

    def address(user: str, parameters: str = "") -> str:
        return f"<sip:{user.replace('#', '%23')}@{domain}{parameters}>"

    line, name = "", target.payphone_digits
    if ani_ii != "00" and "oli" in name:
        line = f";{name}={ani_ii}"
    elif ani_ii == PAYPHONE and name == "cpc":
        line = ";cpc=payphone"
    headers: dict[str, object] = {
        name: as_on_the_wire(filled(value, **values)) for name, value in target.headers.items()
    }
    user = filled(target.from_user, **values)
    if ani and target.caller_header != "from":
        headers["P-Asserted-Identity"], line = address(caller, line), ""
    sender = ANONYMOUS.replace(">", f"{line}>") if user == "anonymous" else address(user, line)
    return Addressing(address(to if number else target.access_number), sender, headers)
