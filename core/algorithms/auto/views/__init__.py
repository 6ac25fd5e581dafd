"""Ways of comparing rows. Each module's `propose` gives the best partition that its way shows."""
