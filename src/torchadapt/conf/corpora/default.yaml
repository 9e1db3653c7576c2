# Background sources. With none, `asr` brings the stock model of `language`, such as stock:en or stock:de.
# With no file here or in `domain` and no `asr`, the demo runs.
files: []
