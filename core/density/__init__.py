"""The mixture density on linear manifolds (Harpaz and Haralick, 2007)."""
