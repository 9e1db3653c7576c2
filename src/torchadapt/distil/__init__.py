"""Distillation fits a back-off model, with some more n-grams, to a mixture with classes that has no ARPA form."""
