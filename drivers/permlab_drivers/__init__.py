"""permlab's own drivers, one file for each instrument.

They are found through entry points, like any plugin.
"""
