defaults:
  - _self_
  - method: linear
  - corpora: default
  - domain: default

format_version: 1    # of a run's config.yaml

task: lm             # ime: words are surface/reading, and models are judged by their conversion errors
order: 3
vocab: null          # a file with a word a line, or a number of words; null: all words of the training sources
closed_vocab: false  # true: no <unk>
cutoffs: null        # per order, drop n-grams seen at most so often: [0,0,1]
verbatim: false      # true: change no character, and split on ASCII separators only
encoding: null       # of the input files; null: detect it
device: auto         # auto, cpu, cuda, cuda:N or mps
seed: 0
out: null            # the run folder; null: a new one under runs/
overwrite: false     # true: replace an earlier run in `out`
