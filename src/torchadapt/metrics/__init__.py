"""These modules measure perplexity, error rates, their significance, and the similarity of domains."""
