"""Stored runs, read back for a restart, a report, an amendment or an audit."""
