"""This package reads pronunciation dictionaries, and learns from them how further words are said."""
