"""Call control: a state machine with no I/O. `flow` has every transition."""
