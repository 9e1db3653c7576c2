# Background sources. With none, `asr` brings stock:en. With no file here or in `domain` and no `asr`, the demo runs.
files: []
