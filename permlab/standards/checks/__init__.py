"""The checks that the standards share. A standard's file names them, with its own clauses and limits."""
