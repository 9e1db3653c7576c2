"""These classes say what every model offers, and how finished models are mixed."""
