"""These tests cover the key `spoken` and its English rules."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest

import torchadapt as ta
from torchadapt.text.normalise import normalised
from torchadapt.text.settings import TextSettings

SPOKEN = TextSettings(spoken=True, spoken_version=1)
# Stored models rely on these readings. Once version 1 is released, a change to them needs a new version.
GOLDEN = [line.split("\t") for line in Path(__file__).with_name("spoken_english_1.tsv").read_text("utf-8").splitlines()]
WRITTEN, SAID = map(list, zip(*GOLDEN, strict=True))


def trained(folder, text, **keys):
    (folder / "text.txt").write_text(text, "utf-8")
    return ta.adapt(folder / "text.txt", method="kn", order=2, spoken=True, **keys).model


def test_version_1_gives_the_pinned_words_alone_and_among_other_lines():
    assert normalised(WRITTEN, SPOKEN) == SAID
    assert [normalised([line], SPOKEN)[0] for line in WRITTEN] == SAID


def test_spoken_text_stays_as_it_is_in_either_case():
    assert normalised(SAID, SPOKEN) == SAID
    capitals = [line.upper() for line in SAID if "<" not in line]
    assert normalised(capitals, replace(SPOKEN, uppercase=True)) == capitals


def test_numbers_can_be_read_back():
    small = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen"
    values = dict(zip([*small.split(), "eighteen", "nineteen"], range(1, 20), strict=True))
    tens = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
    values |= dict(zip(tens, range(20, 100, 10), strict=True))
    powers = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}

    def value_of(words):
        total = group = 0
        for word in words.split():
            if word in powers:
                total, group = total + group * powers[word], 0
            else:
                group = group * 100 if word == "hundred" else group + values[word]
        return total + group

    draw = random.Random(0)
    numbers = [draw.randrange(1, 10 ** draw.randint(1, 15)) for _ in range(1000)]
    assert list(map(value_of, normalised([f"{number:,}" for number in numbers], SPOKEN))) == numbers


def test_any_mix_of_signs_keeps_its_lines_and_leaves_no_digit():
    parts = [*"0123456789   .,-–/:$£%&+#'()½²°x\t\0\1\2\u00a0٣İſ", "May", "Dr", "km", "m", "pm", "th", "II", ".com"]
    draw = random.Random(0)
    lines = ["".join(draw.choices(parts, k=draw.randrange(12))) for _ in range(5000)]
    said = normalised([text for line in lines for text in (line, "next")], SPOKEN)
    assert said[1::2] == ["next"] * len(lines)
    assert [line for line in said if not all(word.replace("'", "").isalpha() for word in line.split())] == []


def test_numbers_too_long_for_an_integer_are_said_by_their_digits():
    for line in ("7" * 5000, "$" + "7" * 5000, "7" * 5000 + "th", "a" + "7" * 5000):
        assert normalised([line], SPOKEN)[0].count("seven") == 5000


def test_a_fixed_vocabulary_gives_the_case_and_keeps_its_words(tmp_path):
    (tmp_path / "words.txt").write_text("\n".join(["MP3", "C++", "AT&T", "E-MAIL", "MR", "5", "FIVE", "7", "AND"]))
    model = trained(tmp_path, "Mr. 5 and mp3\n", vocab=str(tmp_path / "words.txt"))
    said = normalised(["Mr. Li: (mp3), mp4, C++, AT&T, R&D, e-mail, 5 and 7."], model.text)
    assert said == ["MR LI MP3 MP FOUR C++ AT&T R AND D E-MAIL FIVE AND 7"]


def test_a_model_stores_the_version_and_a_later_one_is_refused(tmp_path):
    model, path = trained(tmp_path, "It costs $5.\nIt is 5% more.\n"), tmp_path / "model.safetensors"
    assert json.dumps(model.text.header()).endswith('"spoken": true, "spoken_version": 1}')
    ta.save(model, path)
    assert ta.load(path).score(["It costs $5!"]).tolist() == model.score(["it costs five dollars"]).tolist()
    model.text = replace(model.text, spoken_version=2)
    ta.save(model, tmp_path / "later.safetensors")
    with pytest.raises(ta.InputError, match="from a later torchadapt"):
        ta.load(tmp_path / "later.safetensors")


def test_errors_are_counted_in_spoken_form(tmp_path):
    path = tmp_path / "lists.jsonl"
    hypotheses = [{"text": "doctor li paid 6 dollars", "score": 0}]
    path.write_text(json.dumps({"id": "a", "ref": "Dr. Li paid $5.", "hyps": hypotheses}))
    fields = ta.evaluate(None, nbest=path, spoken=True)
    assert (fields["errors"], fields["reference_length"]) == (1, 5)
