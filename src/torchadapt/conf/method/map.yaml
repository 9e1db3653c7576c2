name: map
equation: 5  # 2: a constant weight on the counts; 5: a weight that depends on the history
discounts: 3  # per order
tune_discounts: false
prior: 30.0  # the precision of the Gaussian prior on the tuned parameters; 0: none
