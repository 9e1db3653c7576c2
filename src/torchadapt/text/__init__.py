"""Files to `Corpus`. Nothing here imports torch, so reading can overlap with that import."""
