"""A large rate deck, and a large file of call records."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.harness import Figure, cardswitch

DECK_ROWS, CALL_ROWS = 250_000, 1_000_000


def measure() -> Iterator[Figure]:
    random = Random(1)
    with TemporaryDirectory() as folder:
        deck, calls = Path(folder, "deck.csv"), Path(folder, "Master.csv")
        with deck.open("w") as file:
            file.write("Prefix,Destination,Rate,Initial increment,Increment\n")
            for row in range(DECK_ROWS):
                file.write(f"{4400000 + row},Place {row},0.{random.randrange(1, 20000):05},30,6\n")
        run = cardswitch(f"tariff check {deck}")
        _require(f"{DECK_ROWS:,} rows" in run.last_line, run.last_line)
        yield Figure(f"Loading a deck of {DECK_ROWS:,} rows", run.seconds, "s", at_most=5)

        with calls.open("w") as file:
            file.writelines(_asterisk_row(row, random) for row in range(CALL_ROWS))
        run = cardswitch(f"rate --tariff usadigital-id --plan ID9 --calls {calls} --json")
        _require(run.result["row"] == CALL_ROWS, run.last_line)
        yield Figure(f"Rating {CALL_ROWS:,} Asterisk records to JSON", run.seconds, "s", at_most=60)
        yield Figure("Peak memory", run.peak_mb, "MB", at_most=300)


def _asterisk_row(row: int, random: Random) -> str:
    ani = f"208555{random.randrange(2000, 10000)}"
    to = f"1{random.choice(['208', '986', '212', '415'])}555{random.randrange(2000, 10000)}"
    at, seconds = datetime(2001, 1, 1) + timedelta(seconds=2 * row), random.randrange(1, 900)
    return (
        f'"","{ani}","{to}","out","{ani}","SIP/a-{row:x}","SIP/b-{row:x}","Dial","SIP/{to}","{at}",'
        f'"{at}","{at}",{seconds},{seconds},"ANSWERED","DOCUMENTATION","1.{row}",""\n'
    )


def _require(holds: bool, output: str) -> None:
    if not holds:
        raise SystemExit(f"not every row was read: {output}")
