name: linear
weights: null  # one for each entry of corpora.files, then one for domain.train; null: tuned on dev
first_pass: linear  # with task=ime: linear searches with the mixture; background only rescores the background's 100 best
