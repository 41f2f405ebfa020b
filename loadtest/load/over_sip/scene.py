"""What all the callers of a run over SIP share."""

from collections import Counter
from dataclasses import dataclass, field

from loadtest.load.call_log import CallLog
from loadtest.load.findings import Findings
from loadtest.load.habits import Habits
from loadtest.load.tally import Spread, Tally
from loadtest.sip.rig import Rig
from switch.tariff.tariff import Tariff


@dataclass
class SipScene:
    rig: Rig
    tariff: Tariff
    habits: Habits
    tally: Tally
    log: CallLog | None
    wall_offset_ms: int  # From the rig's clock to the date.
    started_ms: int = 0
    findings: Findings = field(default_factory=Findings)
    statuses: Counter[str] = field(default_factory=Counter)  # The final one to each INVITE.
    post_dial_ms: Spread = field(default_factory=Spread)
