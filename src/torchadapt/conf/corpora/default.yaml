# Background sources. With no file here or in `domain`, the demo's text is used.
files: []
