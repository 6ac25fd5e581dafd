"""What a model says about its clusters, for people: explanations, metrics, a projection."""
