"""The formulas of soil mechanics that permlab uses, all in SI."""
