"""From what a user typed to the store that it names."""

from pathlib import Path

from ledger.errors import BadInput
from ledger.stores.sql import SqlStore
from ledger.stores.sqlite import SqliteStore


def open_store(location: str, key_path: Path | None = None, *, create: bool = False) -> SqlStore:
    if "://" in location:
        return open_postgres(location, key_path, create=create)
    return SqliteStore(Path(location), key_path, create=create)


def open_postgres(url: str, key_path: Path | None, *, create: bool) -> SqlStore:
    """No error repeats the URL, which may hold a password."""
    if not url.startswith(("postgresql://", "postgres://")):
        raise BadInput("a ledger's URL starts with postgresql://")
    try:
        from ledger.stores.postgres import PostgresStore
    except ImportError:
        raise BadInput("PostgreSQL needs the extra `postgres`: pip install '.[postgres]'") from None
    return PostgresStore(url, key_path, create=create)
