"""Other people's neural models are found, described and loaded here."""
