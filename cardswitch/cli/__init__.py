"""The command line. Exit status: 0 done, 1 a check failed, 2 bad input."""

import gc
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module

import click

from cardswitch.name_clashes import PackageHidden, refuse_if_hidden

CHECK_FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141
_OWN_PROCESS = object()  # We were not called by another program, whose collector is its own affair.

# Each is a module here with a `command`, imported only when it runs.
COMMANDS = (
    *("demo", "console", "init", "phone", "run", "load", "size", "compare"),
    *("serve", "events", "calls", "hangup"),
    *("rate", "reconcile", "tariff"),
    *("card", "voucher", "account", "invoice", "records", "report", "audit", "ledger"),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        from ledger.errors import BadInput, quoted, suggestion

        if cmd_name not in COMMANDS:
            raise BadInput(
                f"there is no command {quoted(cmd_name)}{suggestion(cmd_name, COMMANDS)}"
            )
        with _loading_for_good() if ctx and ctx.obj is _OWN_PROCESS else nullcontext():
            command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command


@contextmanager
def _loading_for_good() -> Iterator[None]:
    """Modules are never garbage, and searching them for it would slow the start and the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input.",
)
@click.version_option(package_name="cardswitch")
def cardswitch() -> None:
    """A prepaid calling-card switch simulator. Start with `cardswitch demo`."""


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        refuse_if_hidden()
    except PackageHidden as error:
        return _complain(str(error))
    # Not at the top, where it could run the user's own ledger.py.
    from ledger.errors import BadInput, LedgerUnavailable

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", write_through=False)
    try:
        owner = _OWN_PROCESS if arguments is None else None
        status = cardswitch.main(arguments, "cardswitch", standalone_mode=False, obj=owner)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        print(error.format_message(), file=sys.stderr)
        return BAD_INPUT
    except click.ClickException as error:
        said = error.format_message()  # What is left over may be the groups of a printed code.
        return _complain(re.sub(r"(?<=extra argument)(s?) \(.*\d{4}.*\)", r"\1 (...)", said))
    except (BadInput, LedgerUnavailable) as error:
        return _complain(str(error))
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        return _complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return int(status or 0)


def _complain(message: str) -> int:
    with suppress(OSError):  # So that in a shared log the error follows what came before it.
        sys.stdout.flush()
    print("cardswitch:", " ".join(message.splitlines()), file=sys.stderr)
    return BAD_INPUT
