name: selection
criterion: dlms_clw  # dlms_clw, dlms, indirect, moore_lewis or random
unit: 10  # a number of sentences, or document
score: per_word  # or raw, as in the paper
fraction: null  # the share of the pool's words to keep; null: chosen on in-domain text
rounds: true  # DLMS: drop the worst units, score the rest again, and so on; false: score once, as in the paper
round_share: 0.6  # what each round keeps
add_domain: false  # true: count the text that units are scored against into the model too
pool_baseline: null  # measure a model of the whole pool too, which takes its time; null: only for a small pool
