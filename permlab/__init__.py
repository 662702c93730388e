"""Runs soil permeability tests unattended, and reduces their readings."""

__version__ = "0.1.0"
