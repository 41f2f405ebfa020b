"""How nodes ask each other things: through the database, so they need no addresses or trust."""

from ledger.stores.postgres_connection import Postgres

_TOO_OLD = "sent < clock_timestamp() - ? * interval '1 second'"


class Mailbox:
    """On a connection of its own, for the life of the process.

    A letter arrives at most once, and never after `seconds`.
    """

    def __init__(self, db: Postgres, seconds: float) -> None:
        self._db, self._seconds = db, seconds

    def post(self, sender: int, recipient: int | None, body: str) -> list[int]:
        """To that run, or else to all the others. Returns those of them that exist."""
        rows = self._db.query(
            f"WITH swept AS (DELETE FROM letters WHERE ctid = ANY(ARRAY("
            f"SELECT ctid FROM letters WHERE {_TOO_OLD} FOR UPDATE SKIP LOCKED)))"
            " INSERT INTO letters SELECT ?, number, clock_timestamp(), ? FROM runs"
            " WHERE number != ? AND number = coalesce(?, number) RETURNING recipient",
            *(self._seconds, sender, body, sender, recipient),
        )
        return [run for (run,) in rows]

    def take(self, run: int) -> list[tuple[int, str]]:
        """Each with its sender."""
        rows = self._db.query(
            f"DELETE FROM letters WHERE recipient = ? RETURNING sender, body, {_TOO_OLD}",
            *(run, self._seconds),
        )
        return [(sender, body) for sender, body, too_old in rows if not too_old]
