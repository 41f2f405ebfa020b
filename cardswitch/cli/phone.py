"""`cardswitch phone`"""

import os
import sys
import termios
import tty
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

import click
import trio
from rich.console import Console
from rich.live import Live

from cardswitch.cli.connecting import connect_options, sip_option
from cardswitch.cli.handset import Handset
from cardswitch.cli.options import AMOUNT, Parsed, plan_option, tariff_option
from ledger.stores.memory import MemoryStore
from loadtest.remote import open_remote
from loadtest.scripting.link import Link, VirtualLink
from loadtest.scripting.live import LiveLink
from switch.clock import Clock, wall_ms
from switch.network import Endpoint
from switch.tariff.dialplan import parse_caller
from switch.tariff.loading import load_tariff
from switch.virtual import VirtualSwitch

if TYPE_CHECKING:
    from loadtest.sip.target import Target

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
@connect_options()
@sip_option
def command(
    tariff_name: str,
    plan: str | None,
    balance: int,
    ani: str,
    payphone: bool,
    endpoint: Endpoint | None,
    target: "Target | None",
) -> None:
    """Call the switch from a keypad, with a card ready to use.

    The keys are listed on the screen. Piped keys work too: echo 'k 2085550123# s m m' | ...
    """

    source = click.get_current_context().get_parameter_source("tariff_name")
    if target and target.tariff and source is click.core.ParameterSource.DEFAULT:
        tariff = load_tariff(target.tariff, target.path.parent)
    else:
        tariff = load_tariff(tariff_name)
    ani_ii = "27" if payphone else "00"

    async def main() -> None:
        async with AsyncExitStack() as stack:
            link: Link
            handset: Handset
            console = Console(highlight=False, markup=False, soft_wrap=True)
            if target:
                from cardswitch.cli.sip_handset import open_handset

                opening = open_handset(target, tariff, ani, ani_ii, console)
                link, handset = await stack.enter_async_context(opening)
            else:
                if endpoint:
                    link = LiveLink(await stack.enter_async_context(open_remote(endpoint)), tariff)
                else:
                    link = VirtualLink(VirtualSwitch(MemoryStore(), tariff, wall_ms()))
                handset = Handset(link, tariff.ivr, ani, ani_ii, console)
            await handset.buy_card(plan, balance)
            await handset.press("c")
            if sys.stdin.isatty():
                await _interact(handset, link, console)
            else:
                while (key := await trio.to_thread.run_sync(sys.stdin.read, 1)) and (
                    key.isspace() or await handset.press(key)
                ):
                    pass
            await handset.press("h")
            console.print(await handset.status())

    trio.run(main)


async def _interact(handset: Handset, link: Link, console: Console) -> None:
    keyboard, clock, last_ms = sys.stdin.fileno(), Clock(link.speed), 0
    settings = termios.tcgetattr(keyboard)
    try:
        tty.setcbreak(keyboard, termios.TCSANOW)
        with Live(console=console, auto_refresh=False, transient=True) as screen:
            while True:
                screen.update(await handset.panel(), refresh=True)
                keys = ""
                with trio.move_on_after(_FRAME_SECONDS):
                    await trio.lowlevel.wait_readable(keyboard)
                    keys = os.read(keyboard, 64).decode(errors="ignore") or "q"
                await handset.pass_time((now_ms := clock.now_ms()) - last_ms)
                last_ms = now_ms
                # An arrow key sends letters after its escape, and they are not commands.
                for key in keys.partition("\x1b")[0]:
                    if key in "sm" and not isinstance(link, VirtualLink):
                        hint = "; start it with --speed" if isinstance(link, LiveLink) else ""
                        console.print(f"A live switch cannot skip time{hint}.")
                    elif not await handset.press(key):
                        return
    finally:
        termios.tcsetattr(keyboard, termios.TCSADRAIN, settings)
