"""One reader a format. Each takes a `Source`, and gives a `Frame` or a finished `Table`."""
