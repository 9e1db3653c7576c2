"""Each method has a module here with its options, and with the driver that takes a dataset to a model."""
