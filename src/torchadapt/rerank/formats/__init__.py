"""These modules turn each format of N-best lists into utterances with scored hypotheses. They import no torch."""

FORMATS = ("jsonl", "kaldi", "espnet", "nemo", "mlm", "moses", "srilm")
