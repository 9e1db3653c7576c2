name: auto
arpa: true  # false: class-factored models join in, and the result has no ARPA form
budget: null  # seconds; steps that would not end in time are left out
