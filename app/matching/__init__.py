"""Fitting other data to a model's features, in the same way for the API and the workers."""
