"""Every layer may use these: errors, limits, files, progress and threads."""
