"""A JSGF grammar is parsed, joined with those that it imports, and drawn from to make a corpus."""
