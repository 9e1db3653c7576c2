name: gli
history_features: [count, followers, singletons, frequency, seen]
discounts: 3  # per order
tune_discounts: true
prior: 30.0  # the precision of the Gaussian prior on the tuned parameters; 0: none
