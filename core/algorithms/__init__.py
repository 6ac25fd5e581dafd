"""The clustering algorithms, each as `fit(points, params, rng, progress) -> Partition`."""
