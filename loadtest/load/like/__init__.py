"""A profile that is fitted to a file of real calls."""
