name: perceptron
steps: [0.02, 0.06, 0.2, 0.4, 0.8]  # tried on dev, as shares of the typical gap between scores
epochs: 20
batch_size: 16
ngrams: 2  # the longest n-gram feature
unit: null  # of errors: word, character or letter; null: word, or character with task=ime
first_pass: background  # with task=ime: background, or linear to stand on the adapted model
characters: null  # with task=ime: character models of the background and the domain as features; null: with linear
precision: float32  # of a causal model in corpora.files; bfloat16 is quicker on processors that have it
nbest_format: null  # jsonl, kaldi, espnet, nemo, mlm, moses or srilm; null: recognised
acoustic_scale: null
train_references: null  # for lists that do not hold them
dev_references: null
test_references: null
