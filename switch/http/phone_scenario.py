"""A tape as a scenario's YAML, which is offered only once it has been seen to pass."""

import json
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import trio
import yaml

from ledger.dates import to_datetime
from ledger.errors import BadInput
from switch.http.phone_tape import Step, Tape

MAX_STARTS = 10
TRIAL_SECONDS = 60
_PLAIN = re.compile(r"[\w<][\w<>#.-]*", re.ASCII)
_FEES = " The card has fees, and a scenario's new card may not owe the same ones."


async def scenario_of(tape: Tape) -> str:
    """Raises `BadInput` with the reason when no scenario repeats the call."""
    drafts = drafts_of(tape)
    faults = await _faults(drafts)
    if "" in faults:
        return drafts[faults.index("")]
    hint = _FEES if tape.has_fees else ""
    raise BadInput(f"This call cannot be saved, since a replay differs: {faults[0]}.{hint}")


def drafts_of(tape: Tape) -> list[str]:
    """A scenario keys faster than a person, so where rates vary each answer has one on its time."""
    if tape.obstacle:
        raise BadInput(f"This call cannot be saved: {tape.obstacle}.")
    if not tape.tariff.varies_by_time:
        return [_written(tape, None)]  # Without a start, it also runs against a live switch.
    return [_written(tape, ms) for ms in [*tape.starts_ms[:MAX_STARTS], tape.started_wall_ms]]


def _written(tape: Tape, start_ms: int | None) -> str:
    lines = [f"# {note}" for note in dict.fromkeys(tape.notes)]
    lines += ["name: A call from the console's phone", f"tariff: {_value(tape.tariff.source)}"]
    if start_ms is not None:
        start = to_datetime(start_ms, tape.tariff.terms.zone)
        lines.append(f"start: {start.isoformat(timespec='milliseconds')}")
    for key, table in ("cards", tape.cards), ("vouchers", tape.vouchers):
        if table:
            lines += [f"{key}:", *(f"  {name}: {_value(spec)}" for name, spec in table.items())]
    return "\n".join([*lines, "steps:", *(f"  - {_step(step)}" for step in tape.steps), ""])


def _step(step: Step) -> str:
    if isinstance(step, dict) and (record := step.get("expect", {}).get("record")):
        lines = (f"\n        {key}: {_value(value)}" for key, value in record.items())
        return "expect:\n      record:" + "".join(lines)
    return _value(step)[1:-1] if isinstance(step, dict) and len(step) == 1 else _value(step)


def _value(value: Any) -> str:
    """On one line. A scenario reads every value as text, so amounts need no quotes."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_value(k)}: {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if _PLAIN.fullmatch(text := str(value)):
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=sys.maxsize).strip()


async def _faults(drafts: list[str]) -> list[str]:
    """What `cardswitch run` finds wrong with each. In a process of its own, it delays no call."""
    with TemporaryDirectory() as folder:
        names = [f"{number}.yaml" for number in range(len(drafts))]
        for name, draft in zip(names, drafts, strict=True):
            Path(folder, name).write_text(draft, "utf-8")
        with trio.move_on_after(TRIAL_SECONDS) as patience:
            trial = await trio.run_process(
                [sys.executable, "-m", "cardswitch", "run", "--json", *names],
                cwd=folder,
                capture_stdout=True,
                capture_stderr=True,
                check=False,
            )
    if patience.cancelled_caught:
        raise BadInput(f"This call cannot be saved: its replay took over {TRIAL_SECONDS} s.")
    faults = [json.loads(line)["reason"] or "" for line in trial.stdout.splitlines()]
    if len(faults) != len(drafts):
        last_words = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BadInput(f"This call cannot be saved: {_without_place(last_words)}.")
    return [_without_place(fault) for fault in faults]


def _without_place(fault: str) -> str:
    return re.sub(r"^(cardswitch: )?\d+\.yaml(:\d+)?: ", "", fault)
