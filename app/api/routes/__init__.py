"""Thin routes: a module for each resource, or a package with its routes in `__init__`."""
