"""This module holds the commands' help texts, each of which fits on one screen."""

OVERVIEW = """\
torchadapt train asr=openai/whisper-base domain.train=docs/ out=run
torchadapt transcribe model=run audio=call.mp3

Teaches a speech recogniser your words. The first command makes a language
model from your documents, and the second transcribes with its help.
For Kaldi, Vosk or another decoder, train also writes the model as an ARPA file.

  train       make a model from your text; also fine-tune one, or distil one
  transcribe  turn speech into text; rerank= adds a second pass
  evaluate    count word errors on speech or N-best lists, or score a text
  prepare     print your text as train would read it
  convert     turn kana into Japanese text, as an input method does
  similarity  measure how close texts are to each other
  demo        try train on text that is already on this machine

Arguments are key=value. `torchadapt COMMAND --help` lists a command's keys.
"""

COMMANDS = {
    "train": """\
torchadapt train asr=openai/whisper-base domain.train=docs/ out=run
torchadapt train 'corpora.files=[news.txt,stock.arpa]' domain.train=mine.txt

Adapts a general language model, the background, to your text.

  asr            your recogniser: a Whisper or CTC model, by hub name or folder
  domain.train   your text: a file, a folder of documents or a JSGF grammar
  terms          a file of names and phrases to favour, one on each line
  language       the text's language, such as de (default: en)
  out            the folder for the results (default: a new one under runs/);
                 overwrite=true replaces an earlier run there

  corpora.files  the background: texts or ARPA files, each weighted on its own
                 (default with asr: the language's stock model, as stock:en)
  domain.dev     text to tune on (default: a part of domain.train)
  domain.test    text to measure the model on
  speech.dev     audio with transcripts, to tune on; speech.test to measure on
  lexicon        a pronunciation dictionary or stock:en, to add the new words to
  order, vocab   the longest n-gram (3); a file or number of words to keep (all)
  prune.size     the most n-grams to keep; closed_vocab=true leaves out <unk>
  general        the share of the speech that is outside your domain, 0 to 1
  subwords.size  train subword units; subwords.model takes a recogniser's own
  spoken         true: numbers and symbols become words (default with asr); also
                 lowercase, uppercase, strip_punctuation, characters, verbatim
  text_field     the JSON field or table column that holds the text
  device         auto, cpu, cuda, cuda:N, mps
  memory         a budget such as 2G; cache=FOLDER keeps counts for later runs

  method         auto (default) tries several n-gram methods and keeps the best.
                 Or name one: kn, linear, count_merging, gli, map, fuzzy_map,
                 ngram_weighting, maxent, selection. For transcribe's rerank=,
                 finetune trains a neural model (corpora.files=hf:NAME), and
                 perceptron, boosting or msr trains a reranker on N-best lists.
  method.distil  true: auto distils word-class models into a larger ARPA file
  task           ime: a kana-kanji input method, from surface/reading text

  --cfg job      show all keys, with the method's own (method.*)
  -m             run a sweep, such as -m order=2,3,4
  --config-dir   a folder with your own method/, domain/ or corpora/ configs
""",
    "transcribe": """\
torchadapt transcribe model=run audio=call.mp3

Turns speech into text, with the help of the model that train made.

  model          a run folder, a model.safetensors or any ARPA file
                 (default: none, so the recogniser works alone)
  audio          an audio or video file, a folder, a glob or a manifest
  asr            the recogniser: a Whisper or CTC model, by hub name or folder,
                 such as openai/whisper-base (default: the run's)
  terms          a file of names and phrases to favour; it needs no model
  language       the spoken language, such as de (default: the model's, else en)
  output         a file (default: standard output), or a folder for the
                 subtitles of several recordings; overwrite=true replaces it
  output_format  text, kaldi, jsonl, srt, vtt, ctm (default: by output's name)

  rerank         a model that picks again among the best transcripts: a neural
                 one such as hf:distilbert/distilgpt2, or the run of finetune or
                 of a reranker; rescore.weight is its weight
  count          how many transcripts to write for each utterance, in jsonl (1)
  written        false: keep words as said (ur quan), not as written (Ur-Quan)
  search.weight  how much the model counts; search.term_bonus is for the terms
  search.beams   Whisper's beams (5): fewer are faster; search.beam is for CTC
  background     for Whisper, the general model that yours is compared with
                 (default: the run's own, else the language's stock model)
  device         auto, cpu, cuda, cuda:N, mps

  --cfg job      show all keys

It needs the speech extra: pip install 'torchadapt[speech]'
""",
    "evaluate": """\
torchadapt evaluate model=run audio=test.jsonl
torchadapt evaluate model=run text=heldout.txt

Measures a model. Give one of audio, text and nbest.

  model    a run folder, a model.safetensors, any ARPA file, or hf:NAME for a
           neural model; with audio or nbest, leave it out to measure the
           recogniser alone
  audio    speech with reference transcripts, to count word errors on; asr,
           terms, rerank, background, search.* and output are as for transcribe
  text     a file, folder or glob (- is standard input), to measure perplexity
           on: how hard the model finds it to predict, so lower is better
  nbest    N-best lists for the model to rerank, to count word errors on; an
           n-gram model needs rescore.weight, and output=FILE saves the best
           hypotheses; see also references, nbest_format and unit
  compare  another model, a file of transcripts, or first_pass: tests whether
           the difference from it could be chance
  json     true: print only one JSON object
  device   auto, cpu, cuda, cuda:N, mps

  --cfg job  show all keys

A run brings its own text settings. For other models, and for counting errors,
lowercase, strip_punctuation and the other keys on text are as for train.
""",
    "prepare": """\
torchadapt prepare text=docs/ spoken=true

Prints your text as train would read it, one sentence on each line. For a JSGF
grammar, it prints the sentences that train would draw with the same seed.

  text           a file, folder or glob; - is standard input
  spoken         true: split into sentences, use one case, and write numbers and
                 symbols as words
  asr            a recogniser: as spoken=true, and fitted to its alphabet
  model          a run whose text settings to use
  corpora.files  as for train, since a model's words decide case and hyphens
  output         a file (default: standard output); overwrite=true replaces it

language, lines, lowercase and the other keys on text are as for train.
""",
    "similarity": """\
torchadapt similarity 'corpora.files=[news.txt,talks.txt]' domain.train=mine.txt

Measures how well a model of each text predicts the others.

  corpora.files  the texts to compare
  domain.train   your own text: the others are ranked by closeness to it
  words          the most words to sample (1000000); all samples are equal
  order          the longest n-gram (3)
  json           true: print only one JSON object
  out            the folder for the heat map (default: a new one under runs/)

lowercase, strip_punctuation and the other keys on text are as for train.
""",
    "convert": """\
torchadapt convert model=run text=kana.txt

Turns kana into Japanese text, as an input method does.

  model   a run made with task=ime
  text    a file with a reading on each line (default: standard input)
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
