"""These modules know devices and tensors, and nothing of language."""
