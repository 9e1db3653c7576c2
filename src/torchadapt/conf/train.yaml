defaults:
  - _self_
  - method: auto
  - corpora: default
  - domain: default

format_version: 2    # of a run's config.yaml

task: null           # lm, or ime: words are surface/reading, and models are judged by their conversion errors
asr: null            # the recogniser, by hub name or folder: text is fitted to it, and the background defaults to stock:LANGUAGE
lexicon: null        # a pronunciation dictionary, or stock:en; the run gets lexicon.txt, with the model's new words
terms: null          # a file with a name or phrase a line; they enter the model, and the run lists them in terms.txt
order: 3
vocab: null          # a file with a word a line, or a number of words; null: all words of the training sources
closed_vocab: false  # true: no <unk>
cutoffs: null        # per order, drop n-grams seen at most so often: [0,0,1]
verbatim: null       # true: change no character, and split on ASCII separators only
lowercase: null      # a key on text that is null takes the value of a run among the sources, else it is off
uppercase: null
language: null       # whose rules of case apply, such as tr; null: en
characters: null     # true: the units are plain characters, as for Chinese
strip_punctuation: null
spoken: null         # true: text becomes what a speaker says, with numbers and symbols as words; null: on with asr
subwords:
  model: null        # a sentencepiece model, such as the acoustic model's own
  size: null         # or the number of pieces to train
  type: unigram      # unigram, bpe or char
  encoding: null     # of the ARPA file's tokens: pieces or nemo; null: pieces
general: null        # the share of speech outside the domain, from 0 to 1; null: auto chooses, other methods take 0; 0.1 for a grammar
speech:              # audio with references: a manifest, a folder or a glob; it needs `asr`
  dev: null          # to tune the search's weights on
  test: null         # to report word errors on
search:              # stored with the run; a key that is given is not tuned
  weight: null
  term_bonus: null
  unknown_cost: null
  beams: null         # this and the next are for Whisper
  near_misses: null
  word_bonus: null    # this and the rest are for CTC
  beam: null
  label_beam: null
  max_labels: null
  max_hypotheses: null
prune:
  size: null         # at most so many n-grams
  threshold: null    # or drop those worth fewer nats, such as 1e-8
encoding: null       # of the input files; null: detect it
text_field: null     # the JSON field or table column with the text
utterance_ids: false # true: Kaldi text, whose lines start with an id
plain_text: false    # true: read tables, transcripts and markup as words
lines: null          # with spoken: sentences never joins lines, wrapped always; null: where prose is evidently wrapped
device: auto         # auto, cpu, cuda, cuda:N or mps
memory: null         # a budget such as 2G, beyond which data goes to the temporary folder; null: most of what is free
cache: null          # a folder in which the background's counts are kept for later runs
cluster: null        # the address of a Ray cluster that counts and merges the shards
seed: 0
out: null            # the run folder; null: a new one under runs/
overwrite: false     # true: replace an earlier run in `out`
