"""This package finds how the words of a text were written, and writes spoken words that way again."""
