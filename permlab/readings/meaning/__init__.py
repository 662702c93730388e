"""The fifth step of reading: from a table to what its times and its readings mean."""
