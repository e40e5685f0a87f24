"""What people ask of a stored run or version."""
