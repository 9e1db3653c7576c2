model: null    # a run made with task=ime
text: "-"      # a reading a line; - is standard input, or the keyboard
count: 1       # conversions to show for each
encoding: null
device: auto
