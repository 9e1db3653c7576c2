"""This package turns a config into a run folder: the model, its metrics, its TensorBoard log and its report."""
