"""This package reads files into corpora. It does not import torch, so reading can overlap with that import."""
