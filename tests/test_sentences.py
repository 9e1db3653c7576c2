"""The sentence stage: where sentences end, which lines are joined, and what markup goes."""

import json
import textwrap
from pathlib import Path

import numpy as np
import pytest

import torchadapt as ta
from torchadapt.scale.cache import Cache
from torchadapt.text import cached, stream
from torchadapt.text.batch import Batch
from torchadapt.text.reader import corpus_of_sentences, read_chunks
from torchadapt.text.sentences import stage
from torchadapt.text.sentences.inline import without_markup
from torchadapt.text.settings import FileSettings, TextSettings
from torchadapt.text.source import Source

SPOKEN = TextSettings(spoken=True)
KINDS = [None, "sentences", "wrapped"]

# Stored models rely on these results. If a new release of sentencex or a new rule changes one, `spoken` needs a new
# version. A bar stands where a sentence ends.
VERSION_1 = [
    ("en", "Dr. Smith met J. R. R. Tolkien on Jan. 5. |He paid $3.50 for it. |Really? |Yes!"),
    ("en", "See e.g. the U.S. Army, or Mr. and Mrs. Jones of St. Louis. |It is in Fig. 3 and No. 5."),
    ("en", 'She said, "Stop. |Go home." |"Why?" he asked. |(It was late. |Very late.) |They left.'),
    ("en", "Wait... what was that? |Nothing... |Go on . . . and on. |So am I. |We rose 5%. |It was 2019. |Then not."),
    ("en", "Call os.Path or www.example.com/a?b=c today. |It's John's. |Don't. |it is. |so it goes"),
    ("en", 'An "open quote. |It never closes. |We work for Acme Inc. |We like it.'),
    ("de", "Am 3. Oktober kam z. B. Dr. Meier. |Er war der 2. Sieger. |Das war 1990. |„Gut.“ |Ja."),
    ("fr", "M. Dupont dit : « Oui. |Non. » |Bien ! |Et alors ? |Rien."),
    ("es", "El Sr. García llegó. |¿Qué tal? |¡Bien!"),
    ("et", "See oli 1990. aastal. |Siis tuli talv."),
    ("ru", "А. С. Пушкин жил на ул. Мойки. |Это так."),
    ("el", "Τι κάνεις; |Καλά."),
    ("hi", "यह घर है। |वह पेड़ है।"),
    ("ar", "كيف حالك؟ |أنا بخير."),
    ("zh", "你好。|他说：“好。|走吧！”|我们走了3.5里！|“真的？”|是!|对"),
    ("ja", "「はい。|そうです。」と言った。|３．５です。|次へ"),
    ("xx", "An unknown language. |It has sentences too."),
]

PARAGRAPHS = [
    [
        "The pump draws water from the lower tank and sends it through a filter to the boiler.",
        "It must never run dry.",
        "If the gauge falls below the red line, ask Dr. Brown of the North Works before you open the valve.",
    ],
    [
        "Clean the filter every week, and more often in autumn, when leaves get into the lower tank.",
        "A blocked filter makes the pump whine, and after some hours it makes the whole frame shake.",
    ],
]
SENTENCES = [sentence for paragraph in PARAGRAPHS for sentence in paragraph]


def wrapped(width=60, between="\n\n"):
    return between.join(textwrap.fill(" ".join(paragraph), width) for paragraph in PARAGRAPHS) + "\n"


def write(folder, text, name="text.txt"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def staged(text, language="en", lines=None):
    batches = stage.sentence_batches([Batch("text", text.encode(), may_wrap=True)], language, True, lines)
    return [line.strip() for batch in batches for line in batch.data.decode().split("\n") if line.strip()]


def said(sentences):
    return corpus_of_sentences(sentences, SPOKEN).to_sentences()


@pytest.mark.parametrize(("language", "text"), VERSION_1)
def test_sentences_end_where_version_1_ends_them(language, text):
    assert staged(text.replace("|", "") + "\n", language) == [sentence.strip() for sentence in text.split("|")]


@pytest.mark.parametrize("width", [32, 45, 60, 72, 80])
@pytest.mark.parametrize("between", ["\n\n", "\n"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_wrapped_prose_is_joined(width, between, newline):
    assert staged(wrapped(width, between).replace("\n", newline)) == SENTENCES


def test_headings_and_items_stay_apart():
    text = (
        f"Care of the pump\n================\n{wrapped()}\nSpare parts\n"
        "Keep these in the shed, where the frost cannot get at any\nof them:\n"
        "  - a belt of the kind that is named on the plate under the\n    motor\n  - two seals\n"
        "1. Order them early.\n2. Count them\n"
    )
    rest = [
        "Spare parts",
        "Keep these in the shed, where the frost cannot get at any of them:",
        "a belt of the kind that is named on the plate under the motor",
        "two seals",
        "Order them early.",
        "Count them",
    ]
    assert staged(text) == ["Care of the pump", "================", *SENTENCES, *rest]


def test_broken_words_are_mended_and_compounds_kept():
    text = wrapped() + "\nThe water then goes on from the lower tank to the big boi-\nler, which is well-kept.\n"
    assert staged(text)[-1] == "The water then goes on from the lower tank to the big boiler, which is well-kept."
    text = wrapped() + "\nThe water then goes on from the lower tank to the well-\nkept boiler.\n"
    assert staged(text)[-1] == "The water then goes on from the lower tank to the well-kept boiler."


def test_chinese_is_joined_without_spaces():
    sentences = ["水泵从下面的水箱里抽水，再经过过滤器送到锅炉里去。", "它不能空转。", "每个星期都要清洗过滤器。"] * 4
    assert staged(textwrap.fill("".join(sentences), 30) + "\n", "zh") == sentences


@pytest.mark.parametrize("marks", [[""], ["."], ["", "", "?"]])
@pytest.mark.parametrize("case", [str.lower, str.capitalize])
def test_a_list_of_sentences_of_one_length_keeps_its_lines(marks, case):
    lines = [case(f"turn on the light in room {room} of the house{marks[room % len(marks)]}") for room in range(30)]
    assert staged("\n".join(lines) + "\n") == lines


@pytest.mark.parametrize(
    ("path", "is_wrapped"),
    [
        ("../shared/data/speech/orders/train.txt", False),
        ("../shared/data/speech/prompts/train-raw.txt", False),
        ("/usr/share/common-licenses/GPL-3", True),
    ],
)
def test_real_files(path, is_wrapped):
    file = Path(__file__).parents[1] / path
    if not file.exists():
        pytest.skip(f"{path} is not here")
    text = file.read_text()
    assert (staged(text) != staged(text, lines="sentences")) == is_wrapped


def test_the_key_decides_otherwise(tmp_path, caplog):
    file = write(tmp_path, wrapped())
    assert ta.read_corpus(file, spoken=True).to_documents() == [said(SENTENCES)]
    apart = ta.read_corpus(file, spoken=True, lines="sentences")
    assert apart.num_documents == 2
    assert apart.to_sentences()[0] == wrapped().split("\n")[0].lower().split()

    file = write(tmp_path, "the pump\nis new\n\nit runs\n")
    assert ta.read_corpus(file, spoken=True).num_sentences == 3
    assert ta.read_corpus(file, spoken=True, lines="wrapped").to_sentences() == said(["the pump is new", "it runs"])
    assert not caplog.text
    assert ta.read_corpus(file, lines="wrapped").num_sentences == 3
    assert "lines=wrapped has no effect" in caplog.text
    ta.read_corpus(write(tmp_path, "a list\n" * 50), spoken=True, lines="wrapped")
    assert "few sentences end" in caplog.text
    with pytest.raises(ta.InputError, match="lines"):
        ta.read_corpus(file, spoken=True, lines="joined")


@pytest.mark.parametrize("text", [wrapped(), wrapped(between="\n"), "One. Two.\n***\nThree. ?! Four.\n\nFive.\n"])
@pytest.mark.parametrize("size", [7, 150])
def test_chunks_do_not_show(tmp_path, monkeypatch, text, size):
    def read():
        chunks = list(Source(file).chunks(SPOKEN))
        lines = np.concatenate([chunk.batch.file_lines(chunk.lines) for chunk in chunks])
        return Source(file).read(SPOKEN).to_documents(), lines.tolist()

    file = write(tmp_path, text * 3)
    whole = read()
    monkeypatch.setattr(stream, "CHUNK_BYTES", size)
    assert read() == whole


def test_an_endless_paragraph_is_cut_after_a_sentence(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "CHUNK_BYTES", 100)
    monkeypatch.setattr(stage, "_PARAGRAPH_BYTES", 200)
    file = write(tmp_path, "The pump is\nvery new.\n" * 100)
    chunks = list(Source(file, FileSettings(lines="wrapped")).chunks(SPOKEN))
    assert len(chunks) > 5
    assert [words for chunk in chunks for words in chunk.corpus.to_sentences()] == said(["the pump is very new"] * 100)


def test_sentences_know_their_lines_and_documents(tmp_path):
    (chunk,) = Source(write(tmp_path, wrapped())).chunks(SPOKEN)
    lines = wrapped().split("\n")
    for sentence, line in zip(SENTENCES, chunk.batch.file_lines(chunk.lines), strict=True):
        assert sentence.split()[0] in lines[line - 1].split()
    corpus = ta.read_corpus(write(tmp_path, "One. Two.\n***\nThree.\n\nFour.\n"), spoken=True)
    assert corpus.to_documents() == [[["one"], ["two"], ["three"]], [["four"]]]
    with pytest.raises(ta.InputError, match=r"txt(:|, line )2\b"):
        ta.read_corpus(write(tmp_path, "One. Two. Three.\nFour <s> five.\n"), spoken=True)


def test_fields_are_split_and_never_joined_to_each_other(tmp_path):
    texts = [wrapped(), "A line as long as the others are, which has no mark at its end", "and more. <b>Yes</b>"]
    rows = "".join(json.dumps({"text": text, "row": row}) + "\n" for row, text in enumerate(texts))
    corpus = ta.read_corpus(write(tmp_path, rows, "rows.jsonl"), spoken=True)
    assert corpus.to_documents() == [said(SENTENCES), said([texts[1]]), said(["and more", "yes"])]
    assert corpus.metadata == {"row": ["0", "1", "2"]}
    table = write(tmp_path, 'id,text\n1,"<p>It runs</p><p>It is **new**. Good</p>"\n', "rows.csv")
    assert ta.read_corpus(table, spoken=True).to_sentences() == said(["it runs", "it is new", "good"])


def test_transcripts_and_corpora_are_split_but_not_joined(tmp_path):
    expected = said(["it runs", "it is", "new"])
    file = write(tmp_path, "spk1-0001 It runs. It is\nspk1-0002 new\n")
    assert ta.read_corpus(file, spoken=True, utterance_ids=True, lines="wrapped").to_sentences() == expected
    corpus = ta.Corpus.from_documents(["It runs. It is\nnew"])
    assert ta.read_corpus(corpus, spoken=True, lines="wrapped").to_sentences() == expected


def test_notes_mind_what_documents_use(tmp_path, caplog):
    page = write(tmp_path, "# Titel\n\nEr war der 2. Sieger. Gut.\n", "page.md")
    assert ta.read_corpus(page, language="de").lengths.tolist() == [1, 5, 1]
    assert "no effect" not in caplog.text
    ta.read_corpus(page, spoken=True, lines="wrapped")
    assert "lines=wrapped has no effect: only plain files" in caplog.text


def test_without_spoken_only_paragraphs_are_split():
    for paragraphs, sentences in [(True, [["It", "runs."], ["*Good*"]]), (False, [["It", "runs.", "*Good*"]])]:
        (chunk,) = read_chunks([Batch.of_records("f", [(1, "It runs. *Good*", {})], paragraphs)], TextSettings())
        assert chunk.corpus.to_sentences() == sentences


def test_given_sentences_lose_their_markup_and_stay_whole():
    assert said(["It <i>runs</i>. See [this](http://example.com/a)."]) == [["it", "runs", "see", "this"]]


def test_lines_is_in_the_cache_key_only_where_it_counts(tmp_path):
    file, cache = write(tmp_path, wrapped()), Cache(tmp_path / "cache")

    def keys(settings):
        return {cached._key(cache, Source(file, FileSettings(lines=lines)), settings) for lines in KINDS}

    assert (len(keys(SPOKEN)), len(keys(TextSettings()))) == (3, 1)


@pytest.mark.parametrize(
    ("written", "left"),
    [
        ("\x1b[1;31mred\x1b[0m and \x1b]8;;http://a.b\x07this\x1b]8;;\x1b\\ b\bbo\bol\bld\bd", "red and this bold"),
        ('un<b>tie</b> <a href="x">it</a><br/>now<!-- no --><script>if (a<b) x()</script>', "untie it now"),
        ("R&amp;D caf&eacute;&nbsp;it&#39;s&#10;&amp;amp; &lt;i&gt;so&lt;/i&gt;", "R&D café it's & so"),
        ("**bold _and_ more** *it* __so__ ~~no~~ `ls` <s>old</s>", "bold and more it so no ls old"),
        ('[a **b**](http://x.y/z_(1) "t") [c][1] ![logo](l.png)', "a b c "),
        ("<s> <unk> <noise> a<b and c>d 2*3*4 a_b_c m[i][j] press * or *67 AT&T; </s>", None),
    ],
)
def test_markup_goes_and_the_rest_stays(written, left):
    assert without_markup(written.encode()).decode() == (left or written)
