"""A connection to PostgreSQL that comes back after a failure, and never shows its password."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import psycopg
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from ledger.errors import BadInput, LedgerDamaged, LedgerUnavailable

SCHEMA = "cardswitch"
# A node that stops mid-batch holds its cards' locks until the server ends its session.
_SESSION = f"""
    SET search_path = {SCHEMA};
    SET idle_in_transaction_session_timeout = '3s';
    SET lock_timeout = '5s';
    SET tcp_user_timeout = '10s';
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
_CONNECTING = {"connect_timeout": 5, "tcp_user_timeout": 10_000, "keepalives_idle": 5}
_ROWS_AT_ONCE = 2000
_DAMAGE = (errors.DataError, errors.UndefinedTable, errors.UndefinedColumn)


class Interrupted(LedgerUnavailable):
    """A deadlock, a race or a lost connection: worth trying again at once."""


class Postgres:
    array, nested, gathered = "json_build_array({})", "{}::json", "json_agg({})::text"
    # As jsonb a row is parsed once, but its keys are sorted. So it is json, unpacked to an array.
    elements = (
        "(SELECT ARRAY(SELECT json_array_elements_text(item)) AS value"
        " FROM json_array_elements(?::json) AS item OFFSET 0) AS items"
    )
    locked = "FOR UPDATE"

    def __init__(self, url: str) -> None:
        try:
            # An unescaped @ or / in a password would pass part of it off as the host or database.
            if url.count("@") > 1 or "/" in url.partition("://")[2].rpartition("@")[0]:
                raise ValueError
            self._settings: dict[str, Any] = {**_CONNECTING, **conninfo_to_dict(url)}
        except (psycopg.Error, ValueError):
            raise BadInput(
                "the ledger's URL is not postgresql://USER:PASSWORD@HOST:PORT/DATABASE,"
                " with any special character %-encoded"
            ) from None
        self.database = str(self._settings.get("dbname", "postgres"))
        place = ":".join(
            str(self._settings[key]) for key in ("host", "port") if key in self._settings
        )
        self.name = f"postgresql://{place}/{self.database}"
        self._connection: psycopg.Connection[Any] | None = None
        self._in_transaction = False
        self._cursors = count()

    def item(self, index: int, is_number: bool) -> str:
        return f"value[{index + 1}]{'::bigint' * is_number}"

    def among(self, column: str, is_number: bool) -> str:
        values = "ARRAY(SELECT json_array_elements_text(?::json))"
        return f"{column} = ANY({values}{'::bigint[]' * is_number})"

    def query(self, sql: str, *parameters: object) -> list[Any]:
        with self._guarded() as connection:
            cursor = connection.execute(sql.replace("?", "%s"), parameters or None)
            return cursor.fetchall() if cursor.description else []

    def stream(self, sql: str, *parameters: object) -> Iterator[Any]:
        name, outlives = f"rows{next(self._cursors)}", not self._in_transaction
        with self._guarded() as connection, connection.cursor(name, withhold=outlives) as cursor:
            cursor.itersize = _ROWS_AT_ONCE
            yield from cursor.execute(sql.replace("?", "%s"), parameters or None)

    @contextmanager
    def transaction(self, begin: str = "BEGIN") -> Iterator[None]:
        self.query(begin)
        self._in_transaction = True
        try:
            yield
            self.query("COMMIT")
        except BaseException:
            with suppress(LedgerUnavailable):
                self.query("ROLLBACK")
            raise
        finally:
            self._in_transaction = False

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    @contextmanager
    def _guarded(self) -> Iterator[psycopg.Connection[Any]]:
        try:
            # Never in the middle of a transaction, whose first half would be silently lost.
            if self._connection is None or (self._connection.closed and not self._in_transaction):
                self._connection = psycopg.connect(autocommit=True, **self._settings)
                self._connection.execute(_SESSION)
            yield self._connection
        except psycopg.Error as error:
            words = str(error).partition("\n")[0]
            if password := self._settings.get("password"):
                words = words.replace(str(password), "***")
            lost = self._connection is not None and self._connection.closed
            raced = isinstance(error, errors.DeadlockDetected | errors.UniqueViolation)
            kind = LedgerDamaged if isinstance(error, _DAMAGE) else LedgerUnavailable
            raise (Interrupted if lost or raced else kind)(f"{self.name}: {words}") from None
