"""The state machine: a run's state, and what each scan or command does to it."""
