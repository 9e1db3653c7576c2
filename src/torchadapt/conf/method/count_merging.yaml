name: count_merging
discounts: 3  # per order
tune_discounts: false
prior: 30.0  # the precision of the Gaussian prior on the tuned parameters; 0: none
