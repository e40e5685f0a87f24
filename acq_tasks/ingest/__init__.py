"""Files or SQL in, canonical day partitions out."""
