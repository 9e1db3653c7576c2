"""This package holds the n-gram index and what is aligned with it: counts, Kneser-Ney and back-off models."""
