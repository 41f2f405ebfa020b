"""Load tests: traffic models, simulated callers, faults, results and the report."""
