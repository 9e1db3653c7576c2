text: null            # a file, a folder or a glob; - is standard input
model: null           # a run, whose text settings are taken
output: null          # a file; null: standard output
overwrite: false      # true: replace `output`
corpora:
  files: []           # this and all keys below are as for train
asr: null
vocab: null
task: null
verbatim: null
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
seed: 0
encoding: null
text_field: null     # the JSON field or table column with the text
utterance_ids: false # true: Kaldi text, whose lines start with an id
plain_text: false    # true: read tables, transcripts and markup as words
lines: null          # with spoken: sentences never joins lines, wrapped always; null: where prose is evidently wrapped
