"""Which parts of a profile a target can be offered. The rest are refused, or named."""

from collections import Counter
from collections.abc import Sequence

from ledger.errors import BadInput
from loadtest.load.profile import ACCOUNT_WAYS, Mix, Profile
from loadtest.sip.addressing import can_send
from loadtest.sip.target import Target
from switch.sip.identity import PAYPHONE
from switch.tariff.enquiry import Enquiry
from switch.tariff.tariff import Tariff

_OF_VOUCHERS = ("mistyped_voucher", "raced_voucher")
_NEVER = {
    "key": "the target's key_time and key_gap set the pace",
    "mistyped_code": "a wrong code could be somebody's card",
    "recharge": "its outcome is only spoken",
    "shared_card": "how a switch divides a card between calls is its own affair",
    "inactive": "a target has no command to activate a card",
    **dict.fromkeys(ACCOUNT_WAYS, "a target has no command to open an account"),
    **dict.fromkeys(["voucher", *_OF_VOUCHERS], "a target has no vouchers"),
}


def suited_mix(mix: Mix, target: Target, tariff: Tariff) -> tuple[Mix, list[str]]:
    """The mix that can be played, and the keys whose defaults it leaves out."""
    unfit = dict(_NEVER)
    if target.direct or not tariff.ivr.follow_on_keys:
        unfit["follow_on"] = "it needs an IVR that takes another number"
    if not can_send(target, PAYPHONE):
        unfit["payphone"] = "the target has no way to send a payphone's digits"
    asked = [key for key in unfit if getattr(mix, key)]
    for key in (key for key in asked if key in mix.model_fields_set):
        raise BadInput(f"the mix's {key} cannot apply over SIP: {unfit[key]}")
    left_out = sorted(key for key in asked if key not in _OF_VOUCHERS)
    return mix.model_copy(update=dict.fromkeys(unfit, 0)), left_out


def pays_by_phone(target: Target) -> bool:
    """Whether only the calling number tells the switch which card to charge."""
    templates = target.dial, target.from_user, *target.headers.values()
    return target.direct and not any("{code}" in template for template in templates)


def check_traffic(profile: Profile, target: Target, replay: Sequence[Enquiry]) -> None:
    peak = (profile.rate or 0) * profile.peak_level
    if replay:
        peak = max(Counter(call.start_ms // 1000 for call in replay).values())
        if pays_by_phone(target):
            raise BadInput("--replay has its own callers, but the target knows cards by phone")
        for digits in {call.ani_ii for call in replay if not can_send(target, call.ani_ii)}:
            raise BadInput(f"--replay has ANI II digits {digits}, which the target cannot send")
    elif target.cards and "face" in profile.model_fields_set:
        raise BadInput(f"the profile's face cannot apply, since {target.path} lists its cards")
    if target.max_calls_a_second and peak > target.max_calls_a_second:
        raise BadInput(
            f"{peak:,g} callers a second is over {target.path}'s"
            f" max_calls_a_second, which is {target.max_calls_a_second:,g}"
        )
