"""These limits on input lie far above real use. `docs/reference/input.md` states them."""

LINE_BYTES = 1 << 29
WORD_BYTES = 1 << 20
JSON_DEPTH = 100
HTML_DEPTH = 2000
MARKDOWN_DEPTH = 50  # A list and its item are two levels.
MARKUP_BYTES = 1 << 28  # This limits a file of Markdown, HTML or subtitles, once it is unpacked.
VOCABULARY = 100_000_000
TOKENS = 2**31 - 1  # This limits a text that is held in one piece.
READING_CHARACTERS = 5000
DOCUMENT_BYTES = 1 << 30  # This limits a Word or PDF file, with its pictures.
WORD_TAGS = 10_000_000  # This limits the tags and attributes of a Word file.
PDF_MEMORY_BYTES = 1 << 30
PDF_SECONDS = 60  # A PDF file gets this much processor time, and as much again for each MiB.
