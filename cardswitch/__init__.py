"""A prepaid calling-card switch simulator. These names are its Python API; docs/scenarios.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from cardswitch import name_clashes

if TYPE_CHECKING:
    from ledger.errors import BadInput
    from loadtest.scripting.account import Account, Invoice
    from loadtest.scripting.caller import Caller
    from loadtest.scripting.card import Card, Declined
    from loadtest.scripting.live import connect
    from loadtest.scripting.switch import Switch, simulate
    from loadtest.scripting.timeline import CheckFailed
    from loadtest.scripting.values import CallRecord, Heard, NotChecked, VirtualTimeOnly, Voucher
    from loadtest.sip.script import connect_sip

__all__ = [
    "Account",
    "BadInput",
    "CallRecord",
    "Caller",
    "Card",
    "CheckFailed",
    "Declined",
    "Heard",
    "Invoice",
    "NotChecked",
    "Switch",
    "VirtualTimeOnly",
    "Voucher",
    "connect",
    "connect_sip",
    "simulate",
]

_SOURCES = (
    "scripting.switch",
    "scripting.card",
    "scripting.values",
    "scripting.account",
    "scripting.live",
    "sip.script",
)


def __getattr__(name: str) -> object:
    """Imports on first use, so that the command line and the pytest plugin start quickly."""
    if name in __all__:
        name_clashes.refuse_if_hidden()
        for source in _SOURCES:
            if found := getattr(import_module(f"loadtest.{source}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
