"""What cells mean: which column is which, and its ids, dates and numbers."""
