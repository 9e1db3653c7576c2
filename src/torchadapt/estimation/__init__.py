"""These modules take tables of counts to a back-off model, through n-gram features and smoothing."""
