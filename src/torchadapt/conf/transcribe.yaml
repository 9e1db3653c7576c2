model: null           # a run folder, a stored model or an ARPA file; null: the recogniser alone
audio: null           # a file, a folder, a glob or a manifest
asr: null             # a Whisper or CTC model of Transformers, by hub name or folder; null: the run's
terms: null           # a file with a name or phrase a line, which add to the run's own
background: null      # for Whisper, what the model was adapted from: a model or stock:en; null: the run's, else the stock one
language: null        # what is spoken, such as de; null: the model's own, else en
count: 1              # transcripts for each utterance, in jsonl
rerank: null          # a second pass: a reranker's run, hf:NAME, a causal model's folder or a fine-tuned run
written: true         # false: leave words as they are said, not as the run's text wrote them
output: null          # a file; null: standard output
output_format: null   # text, kaldi, jsonl, srt, vtt or ctm; null: by the file's name
overwrite: false      # true: replace `output`
encoding: null        # of a manifest or terms; null: recognised
device: auto
search:               # null: as the run has it, or else the default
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
rescore:              # null: by the kind of model
  weight: null
  word_bonus: null
  unknown_cost: null
  count: null         # the hypotheses of a list that are scored,
  margin: null        # if they are this close to its best
  max_cost: null      # a causal model leaves a list alone if its best costs more nats a byte
