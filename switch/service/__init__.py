"""The live switch as a process: start-up, signals, logs and metrics."""
