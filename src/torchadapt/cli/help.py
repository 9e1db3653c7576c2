"""This module holds the commands' help texts, each of which fits on one screen."""

OVERVIEW = """\
torchadapt train 'corpora.files=[news.txt,stock.arpa]' domain.train=mine.txt out=run

Adapts an n-gram language model to your domain.

  train       make a model and its run folder
  transcribe  turn speech into text, with a model
  evaluate    score a text, count errors on speech, or rerank N-best lists
  prepare     print text as train would count it
  convert     turn kana into text
  similarity  how close corpora are to each other
  demo        a real adaptation on text that is already on this machine

Arguments are key=value. `torchadapt COMMAND --help` lists the keys.
"""

COMMANDS = {
    "train": """\
torchadapt train 'corpora.files=[news.txt,stock.arpa]' domain.train=mine.txt out=run

  corpora.files  background text, JSON Lines or ARPA files; each entry is one
                 component, and a folder or glob is pooled; - is standard input
  domain.train   your own text, or a JSGF grammar
  domain.dev     text to tune on (default: held out of domain.train)
  domain.test    text to report on
  speech.dev     audio with references, to tune on; speech.test to report on
  method         auto (default), kn, linear, count_merging, gli, map, fuzzy_map,
                 ngram_weighting, maxent, selection; perceptron, boosting, msr;
                 finetune
  task           ime: kana-kanji conversion, from surface/reading text
  order          3
  vocab          a file of words, or a number of words (default: all)
  lexicon        a pronunciation dictionary or stock:en, to add the new words to
  prune.size     at most so many n-grams
  subwords.size  train subword units; subwords.model takes a recogniser's own
  spoken, lowercase, uppercase, strip_punctuation, characters, verbatim: true or false
                 (default: as a run in corpora.files has them, else false)
  text_field     the JSON field or table column that holds the text
  device         auto, cpu, cuda, cuda:N, mps
  memory         a budget such as 2G; cache=FOLDER keeps counts for later runs
  out            the run folder (default: a new one under runs/)
  overwrite      true: replace an earlier run in out

  --cfg job      show all keys, with the method's own (method.*)
  -m             sweep: -m order=2,3,4; hydra/launcher=gpus runs a job per GPU
  --config-dir   a folder with your own method/, domain/ or corpora/ configs
""",
    "transcribe": """\
torchadapt transcribe model=run audio=call.mp3

  model          a run folder, a model.safetensors or anybody's ARPA file
                 (default: none, which is the recogniser alone)
  audio          an audio or video file, a folder, a glob or a manifest
  asr            a Whisper or CTC model of Transformers, by hub name or folder,
                 such as openai/whisper-base (default: the run's)
  terms          a file with a name or phrase a line; it needs no model
  language       what is spoken, such as de (default: the model's, else en)
  background     for Whisper, the general model that yours is held against
                 (default: the run's own, else the language's stock model)
  output         a file (default: standard output); for the subtitles of
                 several recordings, a folder
  output_format  text, kaldi, jsonl, srt, vtt, ctm (default: by output's name)
  overwrite      true: replace output
  count          transcripts for each utterance, as N-best lists in jsonl (1)
  rerank         a second pass: hf:NAME of a causal model, its folder, or the
                 run of finetune or of a reranker; rescore.weight is its weight
  written        false: write ur quan as it is said, not as the text's Ur-Quan
  search.weight  the model's weight; search.term_bonus is that of the terms
  search.beams   trades errors for time with Whisper (5), search.beam with CTC
  device         auto, cpu, cuda, cuda:N, mps

  --cfg job      show all keys

It needs the extra: pip install 'torchadapt[speech]'
""",
    "evaluate": """\
torchadapt evaluate model=run text=heldout.txt

  model     a run folder, a model.safetensors or anybody's ARPA file
  text      text or JSON Lines: a file, folder or glob; - is standard input
  nbest     N-best lists, in place of text, for a reranker, hf:NAME, or an
            n-gram model at rescore.weight=; with references=,
            nbest_format=, unit= and output=FILE for the best hypotheses
  audio     speech with references, in place of text: counts word errors; with
            asr=, terms=, background=, rerank=, search.* and output= as for
            transcribe, and model= optional
  compare   another model, transcripts or first_pass: adds significance tests
  json      true: print only one JSON object
  device    auto, cpu, cuda, cuda:N, mps

  spoken, lowercase, uppercase, strip_punctuation, characters, verbatim, subwords.model
  are as for train, also for error rates. A run brings its own.
""",
    "prepare": """\
torchadapt prepare text=docs/ spoken=true

Prints text as train would count it, a sentence a line. Of a JSGF grammar, it
prints the sentences that are drawn with seed.

  text           a file, folder or glob; - is standard input
  spoken         true: sentences, in one case, with numbers and symbols as words
  asr            a recogniser: as spoken, and fitted to its alphabet
  model          a run, whose text settings are taken
  corpora.files  as for train, since a model's words decide case and hyphens
  output         a file (default: standard output)
  overwrite      true: replace output

  language, lines, lowercase and the other keys on text are as for train.
""",
    "similarity": """\
torchadapt similarity 'corpora.files=[news.txt,talks.txt]' domain.train=mine.txt

  corpora.files  the texts to compare
  domain.train   your own text: the others are ranked by closeness to it
  words          the largest sample (1000000); all samples are of equal size
  order          3
  json           true: print only one JSON object
  out            the folder for the heat map (default: a new one under runs/)

  lowercase, strip_punctuation and the other keys on text are as for train.
""",
    "convert": """\
torchadapt convert model=run text=kana.txt

  model   a run made with task=ime
  text    a reading a line (default: standard input, or typed line by line)
  count   how many conversions to print for each, between tabs (1)
  device  auto, cpu, cuda, cuda:N, mps
""",
    "demo": """\
torchadapt demo out=demo

Adapts a model of Python's and NumPy's docstrings to those of torch.nn.
It downloads nothing, and takes the keys of `torchadapt train`.
With task=ime it makes a phone-keypad input method of the same text.
""",
}
