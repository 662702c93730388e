"""Files of readings, turned into what the analysis takes."""
