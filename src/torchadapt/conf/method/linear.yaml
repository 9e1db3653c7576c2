name: linear
weights: null  # one for each entry of corpora.files, then one for domain.train; null: tuned on dev
