"""The steps of the text settings run in order, and their stored form stays what the first release wrote."""

import json
from dataclasses import dataclass

import pytest

from torchadapt.text.reader import corpus_of_sentences
from torchadapt.text.settings import TextSettings

FIRST_HEADER = (
    '{"verbatim": false, "readings": false, "spelt": false, "lowercase": true, "strip_punctuation": false, '
    '"nemo": false}'
)


@dataclass(frozen=True)
class WithReversal(TextSettings):
    reverse: bool = False

    @property
    def word_steps(self):
        added = [lambda words: [word[::-1] for word in words]] if self.reverse else []
        return [*super().word_steps, *added]


@pytest.mark.parametrize("settings", [TextSettings(lowercase=True, tokeniser=b"model"), WithReversal(lowercase=True)])
def test_neither_a_tokeniser_nor_an_unused_step_changes_the_header(settings):
    assert json.dumps(settings.header()) == FIRST_HEADER
    assert type(settings).from_header(json.loads(FIRST_HEADER), settings.tokeniser) == settings


def test_a_new_step_is_stored_and_runs_in_its_place():
    settings = WithReversal(lowercase=True, strip_punctuation=True, reverse=True)
    opened = WithReversal.from_header(json.loads(json.dumps(settings.header())))
    assert corpus_of_sentences(["It's well-Known."], opened).to_sentences() == [["s'ti", "nwonk", "llew"]]
    assert WithReversal(reverse=True).respells
    assert not TextSettings(readings=True).respells
