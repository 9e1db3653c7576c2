"""Spoken form in other languages than English."""

import hashlib
import sys

import pytest
from unicode_rbnf import RbnfEngine

import torchadapt as ta
from torchadapt.base.errors import InputError
from torchadapt.text.normalise import normalised
from torchadapt.text.settings import TextSettings
from torchadapt.text.spoken.world.customs import CUSTOMS

LANGUAGES = [code for code in RbnfEngine.get_supported_languages() if "_" not in code and code != "en"]

# Stored models rely on these results. Rules that give others need a new version.
VERSION_1 = [
    ("de", "Am 3. Mai 1990 kam die 2. Auflage.", "am dritten mai neunzehnhundertneunzig kam die zweite auflage"),
    ("de", "Er ist 30. Dann", "er ist dreißig dann"),
    ("de", "1.200,50 € & 2,5 %", "eintausendzweihundert euro fünfzig und zwei komma fünf prozent"),
    ("de", "5-10 Stück um 1:30 Uhr bei -3 °C", "fünf bis zehn stück um ein uhr dreißig bei minus drei grad celsius"),
    ("de", "Linux 2.6.18, 007, 1 000 000", "linux zwei punkt sechs punkt achtzehn null null sieben eine million"),
    ("de", "<unk> an info@firma.de", "<unk> an info at firma punkt de"),
    ("fr", "L’homme qu'il a vu le 1er", "l'homme qu'il a vu le premier"),
    ("fr", "La 1re à 14h30", "la première à quatorze heures trente"),
    ("fr", "3,14 et 1 £ et 2 élèves", "trois virgule quatorze et une livre et deux élèves"),
    ("es", "La 2ª: 21 € o $5 millones", "la segunda veintiún euros o cinco millones de dólares"),
    ("it", "l'8 marzo, il 3° posto", "l'otto marzo il terzo posto"),
    ("pt", "R$ 1.500,00", "mil e quinhentos reais"),
    ("ca", "Col·lecció", "col·lecció"),
    ("ru", "В 1990 году", "в тысяча девятьсот девяностом году"),
    ("ru", "21 %, 2 $, 5 $", "двадцать один процент два доллара пять долларов"),
    ("uk", "М’яч", "м'яч"),
    ("lt", "100000", "šimtas tūkstančių"),
    ("nb", "17. mai", "syttende mai"),
    ("sr", "Ima 5", "ima pet"),
    ("sr", "Има 5", "има пет"),
    ("tr", "IŞIK İzmir'de 1990'da %50", "ışık izmir'de bin dokuz yüz doksanda yüzde elli"),
    ("hi", "हिन्दी में १२, ₹1,00,000।", "हिन्दी में बारह एक लाख रुपये"),
    ("th", "น้ำ ๕ ที่นี่", "น้ำ ห้า ที่นี่"),
    ("ar", "مُحَمَّد ٣٫٥", "مُحَمَّد ثلاثة فاصل خمسة"),
    ("he", "ג׳ורג׳יה", "ג'ורג'יה"),
    ("ko", "사과 3개를 3개월", "사과 세개를 삼개월"),
    ("zh", "2024年增长3.5%，第2个有2个", "二零二四年增长百分之三点五 第二个有两个"),
    ("zh", "這是10000", "這是一萬"),
    ("ja", "2024年に１，０００円と５０％", "二千二十四年に千円と五十パーセント"),
    ("ur", "میں 25", "میں 25"),
]  # fmt: skip


def said(language, *lines, **settings):
    return normalised(lines, TextSettings(spoken=True, language=language, **settings))


@pytest.mark.parametrize(("language", "written", "spoken"), VERSION_1)
def test_version_1(language, written, spoken):
    assert said(language, written) == [spoken]


def test_every_language_keeps_its_lines_and_its_words_of_version_1():
    lines = ["0 7 21 100 1984 20000 1234567", "", "-4 3,5 3.5 1,000.25 1.000,25", "5% & €1 2 $ 12:30 3. a", "9" * 40]
    spoken = [said(language, *lines) for language in LANGUAGES]
    for language, own in zip(LANGUAGES, spoken, strict=True):
        assert [bool(line) for line in own] == [bool(line) for line in lines], language
        assert not any(c.isdecimal() or c in "\u00ad\u200b" for c in "".join(own)), language
    assert hashlib.sha256(repr(spoken).encode()).hexdigest()[:16] == "8bc9b896dc7423d8"


def test_the_library_has_every_form_that_the_tables_name():
    for code, customs in CUSTOMS.items():
        forms = {*customs.endings.values(), *customs.before.values(), customs.dotted} - {""}
        assert {f"spellout-{form}" for form in forms} <= RbnfEngine.for_language(code).rulesets.keys(), code


def test_a_word_of_a_fixed_vocabulary_keeps_its_digits():
    assert said("de", "MP3-Player und MP4", kept="mp3-player") == ["mp3-player und mp vier"]
    assert said("de", "1990 und 3", kept="1990") == ["1990 und drei"]


CHINESE = "我们今天学习中文，有3本书。\n他们明天学习历史。\n" * 5


def trained(tmp_path, text, **keys):
    (tmp_path / "text.txt").write_text(text, encoding="utf-8")
    model = ta.adapt([], str(tmp_path / "text.txt"), method="kn", order=2, spoken=True, **keys).model
    ta.save(model, tmp_path / "model.safetensors")
    return ta.load(tmp_path / "model.safetensors")


def words_of(model):
    return set(model.vocabulary.array.to_pylist()) - {"<s>", "</s>", "<unk>"}


def test_chinese_is_in_characters_unless_words_are_asked_for(tmp_path):
    model = trained(tmp_path, CHINESE, language="zh")
    assert words_of(model) == set("我们今天学习中文有三本书他明历史")
    assert model.text.characters and not model.text.segmented


@pytest.mark.parametrize(
    ("language", "library", "text", "words"),
    [("zh", "rjieba", CHINESE, {"我们", "学习"}), ("ja", "fugashi", "今日は学校に行きます。\n" * 5, {"今日", "学校"})],
)
def test_words_are_stored_with_the_model(tmp_path, language, library, text, words):
    pytest.importorskip(library)
    model = trained(tmp_path, text, language=language, characters=False)
    assert words <= words_of(model)
    assert set(normalised([text], model.text)[0].split()) == words_of(model)


@pytest.mark.parametrize("listed", [["我们", "学习", "今天", "有"], ["我", "们", "学", "习"]])
def test_a_fixed_vocabulary_chooses_the_units(tmp_path, listed):
    pytest.importorskip("rjieba")
    (tmp_path / "words.txt").write_text("\n".join(listed), encoding="utf-8")
    model = trained(tmp_path, CHINESE, language="zh", vocab=str(tmp_path / "words.txt"))
    assert set(listed) <= set(normalised([CHINESE], model.text)[0].split())


def test_words_without_the_extra_name_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rjieba", None)
    with pytest.raises(InputError, match=r"torchadapt\[rjieba\]"):
        trained(tmp_path, CHINESE, language="zh", characters=False)


@pytest.mark.parametrize(
    ("language", "text", "note"),
    [
        ("en", "У нас есть 3 книги.", "language=ru"),
        ("zh", "今日はとてもいいですね。", "language=ja"),
        ("ur", "میرے پاس 3 کتابیں ہیں", "no number words for language=ur"),
        ("ru", "У нас есть Debian Linux.", None),
        ("ja", "今日はとてもいいですね。", None),
    ],
)
def test_a_language_that_does_not_suit_gets_a_note(tmp_path, caplog, language, text, note):
    trained(tmp_path, f"{text}\n" * 5, language=language)
    assert note in caplog.text if note else "language=" not in caplog.text
