"""Callers: scenarios, traffic models, runners and reports. Internal."""
