"""The second step of reading: from rows of cells to a table of named columns in SI."""
