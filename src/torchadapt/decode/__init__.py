"""The searches take a recogniser's outputs and a language model to transcripts."""
