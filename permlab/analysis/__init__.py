"""The stream processor: scans in; determinations, uncertainty and verdict out."""
