"""Kana-kanji conversion: text whose words are `surface/reading`."""
