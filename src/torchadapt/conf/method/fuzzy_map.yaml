name: fuzzy_map
sign: auto  # of z: as the paper's rule table has it (table), as its text has (text), or chosen on dev
function_words: 0  # so many of the background's most frequent words are never important
discounts: 3  # per order
tune_discounts: false
prior: 30.0  # the precision of the Gaussian prior on the tuned parameters; 0: none
