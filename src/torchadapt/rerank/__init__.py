"""These modules read N-best lists, and train and apply the linear model that reranks them."""
