"""Records what a release does, for the tests in this folder to hold later code to.

    git archive --prefix=release/ COMMIT | tar -x -C ..
    python -m tests.release.record ../release COMMIT

That writes tests/release/COMMIT/, which the tests find by themselves. It needs PostgreSQL and
Mosquitto. To cover what is new, first add to commands.txt, ledger-commands.txt, history.py and
conversation.py. Every release's recording reads inputs/, so add files there and change none.
"""

import argparse
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import tests
from tests.release import ledgers
from tests.release.recordings import ANYTHING, HERE, INPUTS, any_like, loosened

LATER_NS = (400 * 24 * 3600 + 7 * 3600 + 61) * 10**9
# The failures are wording, and a digest holds only within a release.
LOAD_VARIABLE = {"wall_seconds", "failures", "digest"}
MQTT_VARIABLE = {"id", "sequence", "run", "call", "time", "attempted", "start", "end"}
MQTT_VARIABLE |= {"seconds", "talk_ms"}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tree", type=Path, help="the release's source tree")
    parser.add_argument("name", help="the folder to write, such as the release's commit")
    arguments = parser.parse_args()
    tree, target = arguments.tree.resolve(), HERE / arguments.name
    if not (tree / "cardswitch" / "__main__.py").is_file():
        parser.error(f"{tree} is not a source tree of cardswitch")
    if target.exists():
        parser.error(f"{target} already exists")
    _use_the_code_in(tree)
    target.mkdir()
    try:
        shutil.copytree(tree / "examples" / "scenarios", target / "scenarios")
        with tempfile.TemporaryDirectory() as scratch:
            for step in (_record_surface, _record_live, _record_ledger, _record_commands):
                print("Recording:", step.__name__.removeprefix("_record_"), file=sys.stderr)
                step(target, lambda: Path(tempfile.mkdtemp(dir=scratch)))
    except BaseException:
        shutil.rmtree(target)
        raise


def _use_the_code_in(tree):
    """In this process and its children. So whatever imports the product is imported after this."""
    tests.__path__ = list(tests.__path__)  # Or the release's own tests would join ours.
    sys.path.insert(0, str(tree))
    os.environ["PYTHONPATH"] = str(tree)
    import cardswitch

    assert Path(cardswitch.__file__).is_relative_to(tree), "today's code is already imported"


def _record_surface(target, new_folder):
    from tests.release import surface

    _save(target / "command-line.json", surface.command_line(), depth=1)
    _save(target / "python-api.json", surface.python_api(), depth=1)


def _record_live(target, new_folder):
    from tests.release import conversation, live
    from tests.servers import Servers

    servers = Servers(new_folder())
    try:
        seen = live.observe(servers, conversation.converse)
    finally:
        servers.stop_all()
    kinds = {}
    for message in seen["mqtt"]:
        kind = message["topic"], *map(message["payload"].get, ("status", "reason"))
        kinds.setdefault(kind, loosened(message, MQTT_VARIABLE))
    _save(target / "wire.json", seen["wire"])
    _save(target / "metrics.json", seen["metrics"], depth=1)
    _save(target / "mqtt.json", list(kinds.values()), depth=1)


def _record_ledger(target, new_folder):
    from tests.release.history import write_history
    from tests.servers import PostgresServer

    folder, release = new_folder(), target.name
    write_history(str(folder / "cardswitch.db"), folder)
    shutil.copyfile(ledgers.key_file(folder), target / "code-key.txt")
    (target / "sqlite.sql").write_text(_sqlite_dump(folder / "cardswitch.db"))
    with PostgresServer() as postgres:
        write_history(postgres.url, folder)
        (target / "postgres.sql").write_text(_postgres_dump(postgres))

        def transcripts(lay_out):
            def prepare():
                folder = new_folder()
                return folder, ledgers.environment(lay_out(folder), folder)

            return _transcripts("ledger-commands.txt", prepare)

        found = transcripts(lambda folder: ledgers.sqlite_ledger(folder, release))
        same = transcripts(lambda folder: ledgers.postgres_ledger(postgres, folder, release))
    assert found == same, "the two stores differ"
    for result in found["reading"]:
        if result["$"] == "card statement C000004 --json":
            # bf32944 showed a call in progress as ended and failed, which is no promise.
            result["json"][-1]["call"] |= {"reason": ANYTHING, "end": ANYTHING}
    _save(target / "ledger.json", found)


def _sqlite_dump(path):
    with closing(sqlite3.connect(path)) as db:
        lines = list(db.iterdump())
        for name in ("application_id", "user_version", "journal_mode"):
            lines.append(f"PRAGMA {name} = {db.execute(f'PRAGMA {name}').fetchone()[0]};")
    return "\n".join(lines) + "\n"


def _postgres_dump(postgres):
    from tests.servers import program

    # Leases are on the server's clock, which the history could not set back.
    postgres.sql("UPDATE cardswitch.runs SET lease_until = '2001-03-05 18:00Z'")
    postgres.sql("UPDATE cardswitch.publisher SET claim_until = '2001-01-20 18:00Z'")
    options = ["--schema=cardswitch", "--no-owner", "--rows-per-insert=1000"]
    command = [program("pg_dump", "postgresql"), *options, postgres.url]
    dump = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    # Comments, psql's own commands, and settings that another version may not have.
    return re.sub(r"^(--.*|\\.*|SET .*|SELECT pg_catalog.set_config.*|)\n", "", dump, flags=re.M)


def _record_commands(target, new_folder):
    from tests.release.transcripts import run

    def prepare():
        return shutil.copytree(INPUTS, new_folder(), dirs_exist_ok=True), {}

    scenarios, _ = run("run scenarios --json", target)
    _save(target / "scenarios.json", scenarios, depth=2)
    _save(target / "commands.json", _transcripts("commands.txt", prepare))


def _transcripts(script, prepare):
    """Each part runs twice, over a year apart. Of what differs, only the type is kept."""
    from tests.release.transcripts import run

    def results(lines):
        place, found = prepare(), []
        for line, status in lines:
            result, complaint = run(line, *place)
            assert result["status"] == status, f"{line}: exit {result['status']} {complaint}"
            found.append(loosened(result, LOAD_VARIABLE))
        return found

    found, time_ns = {}, time.time_ns
    for name, lines in _parts(HERE / script).items():
        first = results(lines)
        with patch("time.time_ns", lambda: time_ns() + LATER_NS):
            found[name] = _agreed(first, results(lines))
    return found


def _parts(path):
    parts = {}
    for line in path.read_text().splitlines():
        if line.startswith("["):
            lines = parts[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            command, _, status = line.partition("  # exit ")
            lines.append((command, int(status or 0)))
    return parts


def _agreed(first, second):
    assert type(first) is type(second), (first, second)
    if isinstance(first, dict):
        return {key: _agreed(first[key], second[key]) for key in first | second}
    if isinstance(first, list):
        return [_agreed(*pair) for pair in zip(first, second, strict=True)]
    return first if first == second else any_like(first)


def _save(path, value, depth=2):
    path.write_text(_in_lines(value, depth) + "\n")


def _in_lines(value, depth):
    """JSON with a line for each item down to `depth`, which is small and still easy to search."""
    if not depth or not isinstance(value, dict | list):
        return json.dumps(value, separators=(",", ":"))
    if isinstance(value, list):
        return "[\n" + ",\n".join(_in_lines(item, depth - 1) for item in value) + "\n]"
    items = (f"{json.dumps(key)}:{_in_lines(item, depth - 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(items) + "\n}"


if __name__ == "__main__":
    main()
