"""The features as a matrix on disk, and its missing values, a block of rows at a time."""
