"""This package says the numbers and symbols of every language but English."""
