"""Speed, memory and accuracy, measured through the running service. Run `make bench`."""
