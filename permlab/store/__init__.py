"""The database: one SQLite file that holds every run's scans, events, state and results."""
