"""These modules read the prose of documents: Markdown, HTML, subtitles, WikiExtractor's output, Word and PDF."""
