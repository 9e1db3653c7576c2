name: finetune
budget: null  # seconds for training and its checks; the learning rate falls to zero by then
epochs: 3  # the most passes over domain.train; may be a fraction
patience: 2  # stop after so many checks without a gain on dev; there are two checks an epoch
learning_rate: 0.002
rank: 16  # of the change to each weight matrix
batch_tokens: 256
join: 0.4  # the chance that a sentence runs on into the next, as it may in an utterance
