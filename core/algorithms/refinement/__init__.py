"""Improving a partition by likelihood: reassign, merge, drop. Behind `auto` and `refine`."""
