"""This package lets work go beyond memory, with a budget, columns on disk, a cache of counts and a cluster."""
