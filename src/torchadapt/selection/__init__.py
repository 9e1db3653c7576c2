"""These modules choose the part of a pool of text that suits a domain."""
