"""These modules convert kana to kanji, with models of text whose words are `surface/reading`."""
