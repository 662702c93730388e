"""A file per instrument, found through entry points like anyone's plugin."""
