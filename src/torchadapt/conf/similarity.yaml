defaults:
  - _self_
  - corpora: default
  - domain: default

order: 3
words: 1000000  # the largest sample
json: false     # true: print only one JSON object
verbatim: null  # the keys on text are as for train
lowercase: null
uppercase: null
language: null
characters: null
strip_punctuation: null
spoken: null
subwords:
  model: null
  size: null
  type: unigram
encoding: null
text_field: null     # the JSON field or table column with the text
utterance_ids: false # true: Kaldi text, whose lines start with an id
plain_text: false    # true: read tables, transcripts and markup as words
lines: null          # with spoken: sentences never joins lines, wrapped always; null: where prose is evidently wrapped
device: auto
seed: 0
out: null       # the folder for the heat map; null: a new one under runs/
overwrite: false
