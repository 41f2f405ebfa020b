"""Scenario files: reading them, running them on the scripting API, and reporting."""
