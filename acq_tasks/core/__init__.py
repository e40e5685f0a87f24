"""What every other folder may use: errors, curves, column names, progress and threads."""
