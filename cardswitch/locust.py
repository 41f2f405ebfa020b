"""Card calls for Locust. It needs the extra `locust`; docs/load.md has the rest."""

from loadtest.load.under_locust import CardUser

__all__ = ["CardUser"]
