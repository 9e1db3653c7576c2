"""Users' text stays text in overrides, stored configs and tables."""

import os

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from torchadapt.base.escape import cell, escape_controls, quote_for_hydra
from torchadapt.run.repeat import repeatable


@pytest.mark.parametrize("mark", "'\"")
@settings(max_examples=60, deadline=None)
@given(pieces=st.lists(st.sampled_from(["\\", "'", '"', "${", "}", "a", " ", ",", "\n"]), max_size=8))
def test_hydra_reads_back_what_was_quoted(mark, pieces):
    text = "".join(pieces)
    override = OverridesParser.create().parse_override(f"key={quote_for_hydra(text, mark)}")
    assert OmegaConf.create({"key": override.value()}).key == text


def test_control_characters_are_spelled_out():
    assert escape_controls("é\t\n\x1b\x85\udcff") == r"é\t\n\x1b\x85\udcff"
    assert escape_controls("a\t\r\n", keep="\t\n") == "a\t\\r\n"
    assert cell("=a\tb") == r"'=a\tb"


def test_a_stored_config_makes_only_paths_absolute():
    config = {"domain": {"train": r"a\${b}.txt"}, "method": {"parents": {"domain": "news"}}}
    stored = OmegaConf.create(repeatable(config))
    assert stored.domain.train == os.path.abspath(r"a\${b}.txt")
    assert stored.method.parents.domain == "news"
