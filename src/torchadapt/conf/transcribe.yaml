model: null           # a run folder, a stored model or an ARPA file; null: the recogniser alone
audio: null           # a file, a folder, a glob or a manifest
asr: null             # a CTC model of Transformers, by hub name or folder; null: the run's
language: null        # the rules by which labels and words match in case; null: the model's own
count: 1              # transcripts for each utterance, in jsonl
written: true         # false: leave words as they are said, not as the run's text wrote them
output: null          # a file; null: standard output
output_format: null   # text, kaldi, jsonl, srt, vtt or ctm; null: by the file's name
overwrite: false      # true: replace `output`
encoding: null        # of a manifest; null: recognised
device: auto
search:               # null: as the run has it, or else the default
  weight: null
  word_bonus: null
  unknown_cost: null
  beam: null
  label_beam: null
  max_labels: null
  max_hypotheses: null
  term_bonus: null
