train: null  # in-domain text: one more component
dev: null    # tuned on, never counted
test: null   # only reported on
