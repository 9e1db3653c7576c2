name: auto
arpa: true  # false: class-factored models join in, and the result has no ARPA form
distil: false  # true: the ARPA file takes over much of their gain, at up to 3 times the n-grams
budget: null  # seconds; steps that would not end in time are left out
