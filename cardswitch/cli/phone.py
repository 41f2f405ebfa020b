"""`cardswitch phone`"""

import os
import select
import sys
import termios
import time
import tty

import click
from rich.console import Console
from rich.live import Live

from cardswitch.cli.handset import Handset
from cardswitch.cli.options import AMOUNT, Parsed, plan_option, tariff_option, wall_ms
from ledger.stores.memory import MemoryStore
from switch.cards import CardOrder
from switch.tariff.dialplan import parse_caller
from switch.tariff.loading import load_tariff
from switch.virtual import VirtualSwitch

_FRAME_SECONDS = 0.1


@click.command("phone", short_help="Make a call on a keypad in the terminal.")
@tariff_option
@plan_option
@click.option("--balance", type=AMOUNT, default="2.00", help="Of the card that you are given.")
@click.option(
    "--from",
    "ani",
    type=Parsed("number", parse_caller),
    default="208-555-0100",
    help="Your number.",
)
@click.option("--payphone", is_flag=True, help="Call from a payphone.")
def command(tariff_name: str, plan: str | None, balance: int, ani: str, payphone: bool) -> None:
    """Call the switch from a keypad, with a card ready to use. Nothing is saved.

    The keys are listed on the screen. Piped keys work too: echo 'k 2085550123# s m m' | ...
    """
    switch = VirtualSwitch(MemoryStore(), load_tariff(tariff_name), wall_ms())
    console = Console(highlight=False, markup=False, soft_wrap=True)
    handset = Handset(switch, CardOrder(plan, balance), ani, "27" if payphone else "00", console)
    if sys.stdin.isatty():
        _interact(handset, switch, console)
    else:
        while (key := sys.stdin.read(1)) and (key.isspace() or handset.press(key)):
            pass
    handset.press("h")
    console.print(handset.status())


def _interact(handset: Handset, switch: VirtualSwitch, console: Console) -> None:
    keyboard = sys.stdin.fileno()
    settings = termios.tcgetattr(keyboard)
    last_ms = time.monotonic_ns() // 1_000_000
    try:
        tty.setcbreak(keyboard, termios.TCSANOW)
        with Live(console=console, auto_refresh=False, transient=True) as screen:
            while True:
                screen.update(handset.panel(), refresh=True)
                ready, _, _ = select.select([keyboard], [], [], _FRAME_SECONDS)
                now_ms = time.monotonic_ns() // 1_000_000
                switch.run(now_ms - last_ms)
                last_ms = now_ms
                keys = (os.read(keyboard, 64).decode(errors="ignore") or "q") if ready else ""
                # An arrow key sends letters after its escape, and they are not commands.
                if not all(map(handset.press, keys.partition("\x1b")[0])):
                    return
    finally:
        termios.tcsetattr(keyboard, termios.TCSADRAIN, settings)
