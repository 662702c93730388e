"""The nouns: units, plans, laboratories, scans, events, commands and results."""
