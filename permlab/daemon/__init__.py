"""Stations, the command handler, supervision and the clock."""
