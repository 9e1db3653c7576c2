"""The n-gram index and what is aligned with it: counts, Kneser-Ney, back-off models, ARPA files."""
