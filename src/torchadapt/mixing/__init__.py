"""These modules make one back-off model of several components, and tune its parameters on dev text."""
