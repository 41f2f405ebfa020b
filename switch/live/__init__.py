"""Calls in progress: listing them and ending one, on this switch and on a whole cluster."""
