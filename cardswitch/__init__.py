"""A prepaid calling-card switch simulator."""
