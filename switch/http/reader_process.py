"""The far end of `Readers`. It does each job from its input, and ends when the switch does."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ledger.errors import BadInput, LedgerUnavailable
from ledger.stores.sql import SqlStore

LENGTH_BYTES = 8
NICENESS = 5  # The calls come first.


def framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(LENGTH_BYTES) + data


def main() -> None:
    os.nice(NICENESS)
    source, sink, store = sys.stdin.buffer, sys.stdout.buffer, None
    while length := int.from_bytes(source.read(LENGTH_BYTES)):
        open_store, job, arguments, named = pickle.loads(source.read(length))
        try:
            tries = 2 if store else 1  # Its connection may have died while it was idle.
            store = store or _opened(open_store)
            reply = _tried(tries, partial(job, store, *arguments, **named))
        except (BadInput, LedgerUnavailable) as error:
            reply = error
        except Exception:
            reply = RuntimeError(traceback.format_exc())
        sink.write(framed(reply))
        sink.flush()


def _tried(tries: int, job: Callable[[], object]) -> object:
    for _ in range(tries - 1):
        with suppress(LedgerUnavailable):
            return job()
    return job()


def _opened(open_store: Callable[[], SqlStore]) -> SqlStore:
    try:
        return open_store()
    except BadInput as error:  # It is not the client who named this ledger.
        raise LedgerUnavailable(str(error)) from None


if __name__ == "__main__":
    main()
