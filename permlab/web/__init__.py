"""The dashboard door to the daemon."""
