name: ngram_weighting
mixing: gli  # linear, count_merging or gli
# random, log_count, word_count, word_contrast; and frequency, entropy, topic or word_entropy, each followed by
# :document, by :FIELD for a metadata field, or by :* for documents and the fields that group them
features: [log_count, "entropy:*", "frequency:*", word_contrast, "word_entropy:document"]
select: false  # true: choose among the features greedily on dev
max_features: null  # the most that selection takes
history_features: [count, followers, singletons, frequency, seen]
discounts: 3  # per order
tune_discounts: true
prior: 30.0  # the precision of the Gaussian prior on the tuned parameters; 0: none
