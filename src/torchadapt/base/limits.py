"""These limits on input lie far above real use. `docs/input.md` states them."""

LINE_BYTES = 1 << 29
WORD_BYTES = 1 << 20
JSON_DEPTH = 100
VOCABULARY = 100_000_000
TOKENS = 2**31 - 1  # This limits a text that is held in one piece.
READING_CHARACTERS = 5000
