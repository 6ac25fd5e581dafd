"""The HTTP API: thin routes, one module for each resource. `application` puts them together."""
