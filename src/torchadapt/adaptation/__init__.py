"""These modules take a run from its settings and inputs to its result. All methods share them."""
