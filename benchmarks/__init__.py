"""Speed and accuracy benchmarks: `make bench`."""
