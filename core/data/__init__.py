"""The rows of a fit: where they come from, their scale, gaps, categories and terms."""
