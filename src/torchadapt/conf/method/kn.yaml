name: kn
discounts: 3  # per order
tune_discounts: false
