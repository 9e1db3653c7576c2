"""Working beyond memory: the budget, columns on disk, the cache of counts, and the cluster."""
