"""Choosing the part of a pool of text that suits a domain."""
