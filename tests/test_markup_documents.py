"""Markdown, HTML, subtitles and WikiExtractor's output give their prose, alone and in folders."""

import gzip
import json

import pytest
from helpers import warnings_of, write

import torchadapt as ta
from torchadapt.base import limits
from torchadapt.estimation.partitions import features_of
from torchadapt.scale.cache import Cache
from torchadapt.text.cached import cached_text
from torchadapt.text.pieces import Text
from torchadapt.text.settings import TextSettings
from torchadapt.text.source import Source

PROSE = ["Doors", "Open the red door & walk in.", "It shuts by itself."]
MARKDOWN = """---
title: Hidden
---
# Doors {#doors}

![a door](door.png)

Open the **red** [door](https://example.com/a) &amp;
walk <b>in</b>.[^1]

```sh
door --open
```

- [x] It shuts by itself.
"""
PAGE = """<!DOCTYPE html><title>Site</title><style>p {}</style><script>say("<p>no</p>")</script>
<nav>Go to <a href=/>Home</a></nav><header><h1>Doors<a class=headerlink href=#>#</a></h1>Our site</header>
<ul><li><a href=a>One</a><li><a href=b>Two</a><li><a href=c>Three</a></ul>
<p>Open the <b>r</b>ed <a href="a.html">door</a> &amp;<br>walk&nbsp;in.<sup><a href=#n>1</a></sup><!-- no -->
<pre>door --open</pre><table><tr><td>It shuts by it&shy;self.<td><code>shut</code></table><footer>Copyright</footer>
"""
WIKI_TEXT = "Doors\nOpen the &lt;a href=&quot;Red&quot;&gt;red&lt;/a&gt; door () &amp; walk in.\nIt shuts by itself.\n"
DOCUMENTS = {
    "a.md": MARKDOWN,
    "a.html": PAGE,
    "wiki_00": f'<doc id="1" url="u?curid=1" title="Door">\nDoor\n\n{WIKI_TEXT}</doc>\n',
    "wiki_01": json.dumps({"id": "1", "url": "u?curid=1", "title": "Door", "text": WIKI_TEXT}),
}


def paragraphs(path):
    return [line for batch in Source(path)._batches() for line in batch.data.decode().splitlines()]


def sentences(path, **settings):
    return [" ".join(words) for words in ta.read_corpus(path, **settings).to_sentences()]


def srt(*cues):
    return "".join(f"{n + 1}\n00:00:{n % 60:02},000 --> 00:00:{n % 60:02},900\n{cue}\n\n" for n, cue in enumerate(cues))


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_gives_its_prose_by_name_or_by_content(tmp_path, caplog, name):
    assert sentences(write(tmp_path / name, DOCUMENTS[name])) == PROSE
    assert ["plain_text=true" in note for note in warnings_of(caplog)] == [True]
    saved = gzip.compress(DOCUMENTS[name].replace("\n", "\r\n").encode("utf-16"))
    assert sentences(write(tmp_path / "nameless", saved)) == PROSE


@pytest.mark.parametrize("content", [MARKDOWN, PAGE, DOCUMENTS["wiki_00"], srt("Hello.")], ids=range(4))
def test_plain_text_reads_the_markup_too(tmp_path, content):
    assert sentences(write(tmp_path / "a.md", content), plain_text=True) == list(filter(None, content.split("\n")))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            '!!! note "Mind"\n    The step.\n\n    And this.\n\n!!! tip\n\n    Duck.\n',
            ["Mind", "The step.", "And this.", "Duck."],
        ),
        ("> [!NOTE]\n> One.\n\n:::tip\nTwo.\n:::\n\n```{note}\nThree.\n```\n", ["One.", "Two.", "Three."]),
        ("| Key | Use |\n|---|---|\n| `a` | Opens it |\n", ["Key", "Use", "Opens it"]),
        ("Run `git commit` once`f(x) = 1`now.\n\n    code\n", ["Run git commit once now."]),
        ("A <script> tag or `<s>`.\n\nMore &lt;s&gt; text.\n", ["A tag or .", "More text."]),
        ("See [this][a] for $5 or $6.\n\n[a]: https://example.com\n\n$$\nx^2\n$$\n", ["See this for $5 or $6."]),
        ("lights on\nlights off\nplay music\n", ["lights on", "lights off", "play music"]),
        ("---\n\nFirst this.\n\n---\nThen that.\n", ["First this.", "Then that."]),
        ("今日は\n晴れです。\n", ["今日は晴れです。"]),
    ],
)
def test_markdown(tmp_path, content, expected):
    assert paragraphs(write(tmp_path / "a.md", content)) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("<p>Hi", ["Hi"]),
        ("<p>Banner</p><main><header>Title</header><aside>Note</aside></main>", ["Title", "Note"]),
        ('<div class="nav"><p>All there is.</p></div>', ["All there is."]),
        ('<p>One</p><div class="section" id="navigation">Two</div><div id="footer">No</div>', ["One", "Two"]),
        ("<html><title>How to sign in</title><p>Press it.</p></html><p>Late.", ["Press it.", "Late."]),
        ("<div>One<br><br>Two<p hidden>No</p>Three</div>", ["One", "Two", "Three"]),
    ],
)
def test_html(tmp_path, content, expected):
    assert paragraphs(write(tmp_path / "a.html", content)) == expected


@pytest.mark.parametrize(
    ("declared", "saved", "text"),
    [("koi8-r", "koi8-r", "Да"), ("ISO-8859-1", "cp1252", "“é”"), ("gb2312", "gbk", "門"), ("latin1", "utf-8", "é")],
)
def test_a_declared_charset_is_used(tmp_path, declared, saved, text):
    page = f'<html><meta http-equiv="Content-Type" content="text/html; charset={declared}"><p>{text}'
    assert paragraphs(write(tmp_path / "a", page.encode(saved))) == [text]


def test_tags_in_lines_or_cells_do_not_make_a_page(tmp_path):
    assert sentences(write(tmp_path / "a.txt", "good <a href=x>film</a>\nbad<br/>one\n")) == ["good film", "bad one"]
    table = ta.read_corpus(write(tmp_path / "a.csv", "id,text\n1,<p>good</p>\n2,<p>bad</p>\n"))
    assert table.metadata == {"id": ["1", "2"]}


@pytest.mark.parametrize(
    "content", ["# lights\nlights on.\n## music\nplay it", "Tool\n====\n\nRun `it` as # 1.\n~~~\nGo."]
)
def test_commented_lists_and_other_markup_are_not_markdown(tmp_path, content):
    assert sentences(write(tmp_path / "a.txt", content)) == list(filter(None, content.split("\n")))


@pytest.mark.parametrize(
    ("cues", "expected"),
    [
        (
            ["{\\an8}<i>We went</i>\nto the...", "...shop (a big one) in", "1984", "or so."],
            ["We went to the shop (a big one) in 1984 or so."],
        ),
        (
            ["[door\nslams]", "- JOHN: Who is it\n- (sighs) Me.", "(wind howling)", "♪ La la ♪"],
            ["Who is it", "Me.", "La la"],
        ),
        (["Ann Lee: We can", "Ann Lee: go now.", "Bob: One thing: wait."], ["We can go now.", "One thing: wait."]),
        (["no", "no", "we never\nstop"], ["no", "no", "we never stop"]),
        (["Hi. " * 9, *["on and on"] * 70], [" ".join(["Hi."] * 9), *["on and on"] * 70]),
    ],
)
def test_srt(tmp_path, cues, expected):
    assert paragraphs(write(tmp_path / "a", srt(*cues))) == expected


def test_webvtt(tmp_path):
    content = (
        "WEBVTT - a talk\n\nSTYLE\n::cue { color: red }\n\nfirst\n00:01.000 --> 00:02.000 align:start\n<v Ann>Fish "
        "&amp;\n\nNOTE check\nthis\n\nsecond cue\n00:02.000 --> 00:03.000\n<v Ann>chips</v>\n\n"
        "00:03.000 --> 00:04.000\n<v.loud Bob>Yes.\n"
    )
    assert paragraphs(write(tmp_path / "a", content)) == ["Fish & chips", "Yes."]


def test_rolling_captions_give_each_line_once(tmp_path):
    said, before, content = (
        ["so today we", "look at doors", "look at doors", "and locks"],
        " ",
        "WEBVTT\nKind: captions\n",
    )
    for n, line in enumerate(said):
        timed = line.replace(" ", f"<00:00:0{n}.500><c> ", 1) + "</c>"
        content += f"\n00:00:0{n}.000 --> 00:00:0{n}.990 align:start position:0%\n{before}\n{timed}\n"
        content += f"\n00:00:0{n}.990 --> 00:00:0{n + 1}.000 align:start position:0%\n{line}\n \n"
        before = line
    assert sentences(write(tmp_path / "a.vtt", content)) == said


def test_articles_are_documents_but_other_json_keeps_its_lines(tmp_path):
    path = write(tmp_path / "wiki", DOCUMENTS["wiki_00"] + DOCUMENTS["wiki_00"].replace("Door", "Gate"))
    metadata = ta.read_corpus(path).metadata
    assert (metadata["title"], metadata["file"]) == (["Door", "Gate"], [str(path)] * 2)
    row = {"id": 1, "url": "u", "title": "One. Two.", "text": "One. Two."}
    assert sentences(write(tmp_path / "a.jsonl", json.dumps(row))) == ["One. Two."]


OTHER_FILES = {
    "logo.png": b"\x89PNG",
    "blob": bytes(range(256)),
    "site.css": "p { color: red }",
    "run": "#!/bin/sh\necho hi\n",
    "main.c": "#include <a.h>\nint main() {\n}\n",
    "map.xml": '<?xml version="1.0"?>\n<a>b</a>\n',
    "all.zip": b"PK\x03\x04",
}


def test_a_folder_passes_over_what_is_not_text_with_one_note(tmp_path, caplog):
    for name, content in OTHER_FILES.items():
        write(tmp_path / name, content)
    with pytest.raises(ta.InputError, match="holds no text"):
        sentences(tmp_path)
    for name, content in {"a.md": "One.", "b.html": "<p>Two.", "c.pl": "dzień dobry", "d.json": '{"v": 1}'}.items():
        write(tmp_path / name, content)
    corpus = ta.read_corpus(tmp_path)
    assert corpus.to_documents() == [[["One."]], [["Two."]], [["dzień", "dobry"]]]
    assert corpus.metadata == {"file": [str(tmp_path / "a.md"), str(tmp_path / "b.html"), None]}
    assert sum("passed over 8 of 11 files" in note for note in warnings_of(caplog)) == 1
    assert sentences(tmp_path / "site.css") == ["p { color: red }"]


def test_weighting_uses_the_files_of_a_folder_also_from_the_cache(tmp_path):
    folder = tmp_path / "manual"
    folder.mkdir()
    for name, text in {"a.md": "Open the door. Open it now.", "b.html": "<p>Shut the gate. Shut it now."}.items():
        write(folder / name, text)
    write(folder / "logo.png", b"\x89PNG")

    def text():
        source, settings = Source(folder), TextSettings()
        return cached_text(Cache(tmp_path / "cache"), source, settings, lambda: Text.of_corpus(source.read(settings)))

    assert features_of(text(), ["entropy:file"], alone=True) == ["entropy:file"]
    (folder / "a.md").rename(folder / "aa.md")
    assert text().metadata["file"] == [str(folder / "aa.md"), str(folder / "b.html")]


def test_a_damaged_file_in_a_folder_is_an_error(tmp_path):
    write(tmp_path / "a.md", "One.")
    write(tmp_path / "b.md.gz", gzip.compress(b"Two.")[:-9])
    with pytest.raises(ta.InputError, match="damaged"):
        sentences(tmp_path)


@pytest.mark.parametrize(
    ("name", "content"), [("a.html", "<div>" * 3000 + "a"), ("a.md", ">" * 99 + " a")], ids=range(2)
)
def test_nesting_and_size_are_limited(tmp_path, monkeypatch, name, content):
    path = write(tmp_path / name, gzip.compress(content.encode()))
    with pytest.raises(ta.InputError, match="nested more than"):
        sentences(path)
    monkeypatch.setattr(limits, "MARKUP_BYTES", 90)
    with pytest.raises(ta.InputError, match="larger than the limit"):
        sentences(path)
