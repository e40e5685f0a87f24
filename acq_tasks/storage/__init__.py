"""Local and S3 artifacts, locks, and DuckDB."""
