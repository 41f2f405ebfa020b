"""How an attempt turned out. The metrics, the dashboard and reports all count by these."""

from ledger.model import CallRecord

# ASR is the answered share of these. ACD is the talk time over the answered.
DIALLED = ("answered", "busy", "no_answer", "cancelled", "failed")
OUTCOMES = (*DIALLED, "refused", "abandoned")
CARD_REFUSALS = (
    "unknown_code",
    "not_registered",
    "locked_out",
    "card_expired",
    "card_blocked",
    "card_in_use",
    "card_inactive",
)
NUMBER_REFUSALS = (
    "blocked",
    "emergency",
    "toll_free",
    "invalid_number",
    "no_rate",
    "insufficient_balance",
)

_OUTCOME_OF_UNANSWERED = {
    **{reason: reason for reason in ("busy", "no_answer", "cancelled")},
    "operator_hangup": "cancelled",
    "feature_set": "abandoned",
    "not_subscribed": "refused",
    **dict.fromkeys(["abandoned", "no_input", "too_many_tries", "too_many_keys"], "abandoned"),
    **dict.fromkeys(CARD_REFUSALS + NUMBER_REFUSALS, "refused"),
}


def outcome_of(call: CallRecord) -> str:
    if call.answered_ms is not None or call.talk_ms:
        return "answered"
    return _OUTCOME_OF_UNANSWERED.get(call.reason, "failed")
