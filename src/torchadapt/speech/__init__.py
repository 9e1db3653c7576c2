"""This package turns audio into transcripts, counts their errors, and tunes the search on them."""
