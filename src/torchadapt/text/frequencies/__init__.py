"""This package turns wordfreq's lists into the words that `spoken` makes of a text, with their frequencies.

A run may keep its background by name, so a change of the words or figures here changes the scores of stored runs.
"""

Frequencies = dict[str, float]
"""These are shares of the running words of a language."""
