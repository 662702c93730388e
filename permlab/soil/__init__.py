"""Formulas, all in SI."""
