"""What each column is for, and how its cells are read."""
