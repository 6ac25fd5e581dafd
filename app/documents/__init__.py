"""What callers send and get, where more than one of the API, workers and commands must know it."""
