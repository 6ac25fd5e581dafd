"""General tools on arrays, which know nothing of models."""
