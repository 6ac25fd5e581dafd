"""What ties a model to the one before it: its clusters' names, and their lineage."""
