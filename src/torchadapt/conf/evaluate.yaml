model: null           # a run folder, a stored model or an ARPA file
text: null            # the text to score, or with an input method to convert
nbest: null           # N-best lists to rerank
audio: null           # speech with references, to transcribe: a manifest, a folder or a glob
asr: null             # its recogniser; null: the run's
terms: null           # as for transcribe; adds their recall and false alarms
background: null      # as for transcribe
search:               # as for transcribe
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
rerank: null          # as for transcribe
rescore:              # for rerank, or for the model of nbest; null: by the kind of model
  weight: null
  word_bonus: null
  unknown_cost: null
  count: null         # the hypotheses of a list that are scored,
  margin: null        # if they are this close to its best
  max_cost: null      # a causal model leaves a list alone if its best costs more nats a byte
references: null      # for lists that do not hold them
nbest_format: null    # jsonl, kaldi, espnet, nemo, mlm, moses or srilm; null: recognised
acoustic_scale: null
unit: null            # word, character or letter; null: the model's own
output: null          # a file for the best hypotheses
output_format: null   # kaldi or trn, and for audio those of transcribe; null: by the file's name
compare: null         # another model, a file of transcripts, or first_pass
json: false           # true: print only one JSON object
overwrite: false      # true: replace `output`
task: null            # this and the keys on text are as for train; null: the model's own
verbatim: null
lowercase: null
uppercase: null
language: null
characters: null
strip_punctuation: null
spoken: null
subwords:
  model: null
  encoding: null
encoding: null
text_field: null     # the JSON field or table column with the text
utterance_ids: false # true: Kaldi text, whose lines start with an id
plain_text: false    # true: read tables, transcripts and markup as words
lines: null          # with spoken: sentences never joins lines, wrapped always; null: where prose is evidently wrapped
device: auto
