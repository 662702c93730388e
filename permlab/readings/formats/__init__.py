"""The last step of reading: from a log, a sheet, a GDS log or an export to input for the analysis."""
