"""This package turns written text into the words that a speaker says."""
