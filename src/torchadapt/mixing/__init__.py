"""Several components made into one back-off model, with parameters tuned on dev text."""
