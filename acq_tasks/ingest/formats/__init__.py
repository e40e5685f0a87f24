"""From bytes to cells: one reader for each form of file, and for SQL."""
