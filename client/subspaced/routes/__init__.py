"""A method for each thing that a caller does, written once for both clients."""
