"""N-best lists, and the linear model that reranks them."""
