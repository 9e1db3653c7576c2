"""Ids, times, counts, markup and placeholders never become words, and prose that resembles them stays prose."""

import csv
import io

import pytest
from helpers import warnings_of, write

import torchadapt as ta
from torchadapt.rerank.transcripts import read_transcripts
from torchadapt.text import cached, formats
from torchadapt.text.settings import FileSettings

SAID = ["open the door", "close it now", "we leave at 5"]


def sentences(path, **settings):
    return [" ".join(words) for document in ta.read_corpus(path, **settings).to_documents() for words in document]


def each(template, lines=SAID):
    return "".join(template.format(text=text, n=n, next=n + 1) + "\n" for n, text in enumerate(lines))


def timed_words():
    for n, text in enumerate(SAID):
        for place, word in enumerate(text.split()):
            yield 9 * n + place / 4, word


def textgrid(tiers, short=False):
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "xmin = 0", "xmax = 30", "tiers? <exists>"]
    lines += [f"size = {len(tiers)}", "item []:"]
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        lines += [f"item [{number}]:", 'class = "IntervalTier"', f'name = "{name}"', "xmin = 0", "xmax = 30"]
        lines += [f"intervals: size = {len(intervals)}"]
        for place, (start, label) in enumerate(intervals, 1):
            lines += [f"intervals [{place}]:", f"xmin = {start}", f"xmax = {start + 0.25}", f'text = "{label}"']
    if short:
        lines[2:] = [line.split(" = ")[-1] for line in lines[2:] if not line.endswith(":")]
    return "\n".join(lines)


PHONES = [(0, "OW1"), (0.25, "P")]
TRANSCRIPTS = {
    "kaldi": ("train.txt", each("spk1_utt{n} {text}")),
    "kaldi by name": ("text", each("u{n} {text}")),
    "kaldi with tabs": ("a.tsv", each("utt{n}\t{text}")),
    "librispeech": ("a.txt", each("103-1240-000{n} {text}")),
    "audio files": ("a.txt", "".join(f"{text[:2]}.wav {text}\n" for text in SAID)),
    "an4": ("a.txt", each("{text} (an{n}-fash-b)")),
    "speakers": ("a.txt", each("Ann Lee  0:0{n}\n{text}\n")),
    "speakers in line": ("a.txt", each("Ann (00:0{n}): {text}")),
    "aishell": ("a.txt", each("BAC009S0002W012{n} {text}")),
    "trn": ("a.txt", ";; a comment\n" + each("{text} (spk1_00{n})")),
    "alternatives": ("a.trn", "open { the / a } door (a)\nclose { @ / uh } it (now) (b)\nwe leave at 5 (c)\n"),
    "sphinx": ("a.txt", each("<s> {text} </s> (rec{n})")),
    "festival": ("txt.done.data", each('( arctic_a000{n} "{text}" )')),
    "ljspeech": ("metadata.csv", each('LJ001-000{n}|"Raw, text|{text}')),
    "paths and speakers": ("a.txt", each("wavs/{n}.wav|{text}|7")),
    "stm": (
        "a.txt",
        ";; LABEL\nc 1 gap 0.0 0.1 <o,,unknown> ignore_time_segment_in_scoring\n"
        + each("c 1 ann {n}.5 {next}.2 <o,f0,female> {text}"),
    ),
    "stm without labels": ("a.stm", each("c A ann {n} {next} {text}")),
    "ctm": ("a.txt", "".join(f"call 1 {start:.2f} 0.25 {word} 0.9\n" for start, word in timed_words())),
    "phrases": ("a", textgrid({"ann": list(enumerate(SAID)), "words": list(timed_words()), "phones": PHONES})),
    "words": ("a.TextGrid", textgrid({"words": [*timed_words(), (29, "")], "phones": PHONES}, short=True)),
    "whisper": ("a.txt", "Detected language: English\n" + each("[00:0{n}.000 --> 00:0{next}.000]  {text}")),
    "faster-whisper": ("a.txt", each("[{n}.00s -> {next}.00s] {text}")),
    "audacity": ("a.txt", each("{n}.000000\t{next}.000000\t{text}")),
    "stamps": ("a.txt", each("[00:00:0{n}] {text}")),
    "switchboard": ("a.text", each("sw2001A-ms98-a-000{n} {n}.977625 {next}.561375 {text}")),
    "chat": ("a.txt", each("12/03/2021, 14:0{n} - Ann Lee: {text}")),
    "chat in brackets": ("a.txt", each("[3/12/21, 2:0{n}:10 PM] Ann: {text}")),
    "log": ("a.txt", each("2021-03-12 14:0{n}:10,123 {text}")),
    "numbered speakers": ("a.txt", each("SPEAKER_0{n}: {text}")),
    "speakers after times": ("a.txt", each("[00:0{n}.000 --> 00:0{next}.000] [SPEAKER_00]: {text}")),
    "fasttext": ("a.txt", each("__label__a __label__{n} {text}")),
    "stamps on their own lines": ("a.txt", each("0:0{n}\n{text}")),
}
POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:" + "0" * 64 + "\nsize 12\n"
SRT = each("{next}\n00:00:0{n},000 --> 00:00:0{next},000\n{text}\n")
REFUSED = [
    ("count file", "red\t5\nfox\t3\nred fox\t2\n"),
    ("count file", "red 2\nred fox 1\nfox 3\nfox runs 3\n"),
    ("count file", "word count\nthe 90\nof 40\nfox 2\n"),
    ("count file", "word,count\nthe,90\nof,40\nfox,2\n"),
    ("count file", "      2 fox\n     90 the\n      1 red fox\n"),
    ("count file", "90 the\n40 of\n7 a\n2 fox\n1 red\n"),
    ("count file", "▁the\t-3.25\ns\t-3.5\n"),
    ("symbol table", "<eps> 0\nfox 1\nred 2\n#0 3\n"),
    ("lexicon", ";;; comment\nFOX  F AA1 K S\nREAD  R IY1 D\nREAD(2)  R EH1 D\n"),
    ("lexicon", "haus\th aʊ s\nmaus\tm aʊ s\nrot\tr oː t\n"),
    ("lexicon", "你好 n i3 h ao3\n世界 sh ix4 j ie4\n朋友 p eng2 ii iu3\n"),
    ("CoNLL", "# text = Go on\n1\tGo\tgo\tVERB\tVB\t_\t0\troot\t_\t_\n2\ton\ton\tADP\tRP\t_\t1\tprt\t_\t_\n"),
    ("CoNLL", "Ann B-PER\nis O\nhere O\n\nGo O\n"),
    ("Kaldi table", each("utt_{n} /audio/{n}.wav")),
    ("count file", "5\tred\n30\tthe\n2\tfox\n"),
    ("OpenFst", "0 1 open open\n1 2 it it\n2\n"),
    ("alignment", "0 570 she\n570 1030 had\n1030 1150 it\n"),
    ("RTTM", "SPEAKER call 1 0.5 2.0 <NA> <NA> ann <NA> <NA>\n"),
    ("XML", '<?xml version="1.0"?>\n<a>b</a>\n'),
    ("XML", "<corpus>\n" + each('<seg id="{n}">{text}</seg>') + "</corpus>\n"),
    ("XML", '<DOC id="1">\n<TEXT>\none two\nthree four\nfive six\n</TEXT>\n</DOC>\n'),
    ("ASS", "[Script Info]\nTitle: a\n"),
    ("GRXML", '<?xml version="1.0"?>\n<grammar root="a">\n</grammar>\n'),
    ("alignment", each("sw2001A-ms98-a-0001 {n}.1 {n}.5 yes") + each("sw2001A-ms98-a-0002 {n}.1 {n}.5 no")),
    ("MediaWiki", "== Ferns ==\nThey like [[shade]].\nGive them [[water|rain]].\n"),
    ("templates", "[Water]\nwater the (ferns | cactus){plant} [please]\n"),
    ("YAML", "nlu:\n- intent: water\n  examples: |\n    - water the [ferns](plant)\n"),
    ("a gettext catalogue", '#: main.c:3\nmsgid "Open %s"\nmsgstr "Ouvrir %s"\n'),
    ("LaTeX", "% a paper\n\\documentclass{article}\n\\begin{document}\nHello\n"),
    ("Git LFS", POINTER),
    ("git-annex", "/annex/objects/SHA256E-s12--00.txt\n"),
    ("error page", "404: Not Found"),
    ("error page", "Entry not found"),
    ("error page", "<html>\n<head><title>403 Forbidden</title></head>\n</html>\n"),
]
PROSE = [
    "volume 5\nchannel 12\ntrack 7\n",
    each("{text} {next}", ["go to page", "set the volume to", "call line", "play track", "open door", "dial"] * 3),
    each("{next}. {text}"),
    each("{next} {text}"),
    "B12 is a vitamin\nB6 is one too\nB1 as well\n",
    "1914 the war began\n1918 it ended\n1939 another began\n",
    "9:15 is too early\n10:30 suits me\n11:00 is fine\n",
    "Casablanca (1942)\nVertigo (1958)\nAlien (1979)\n",
    "we laughed (laughter)\nthank you (applause)\n",
    "turn it on\npick it up\nlet me go\nwake me up\n",
    "a b c\nb e d\nc a t\nd o g\n",
    "1 2 3 4 5\n5 5 0 1 9\n9 1 1 2 0\n",
    "<noise> hello there\n<unk> is <laugh> so </laugh> funny\nyes\nno\n",
    "speaker 1 louder\nspeaker 2 off\n",
    "[Chorus]\nla la (la)\n",
    "ann: shall we go\nbob:\nann: well\n- yes\n",
    "use <b> and </b> for bold\nLaTeX starts with\n\\documentclass{article}\n",
    '<p align="center">\n<img src="a.png"/>\n</p>\n# Title\nSome text\n',
    "GPT-4\nCOVID-19\nx86_64\n",
    "今天 天 气 好\n我们 去 公 园\n明天 下 雨 吗\n",
    "2024-01-01 went out\n2024-01-02 stayed in\n",
    "wake me at 0:30\nwake me at 7:15\n",
    "as shown (Lee2001)\nand denied (Ito1999)\nor not (Roy2010)\n",
    "not found\nis what it said\n",
]


@pytest.mark.parametrize("name", TRANSCRIPTS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_transcript_gives_its_sentences(tmp_path, caplog, name, encoding, end):
    file, content = TRANSCRIPTS[name]
    path = write(tmp_path / file, content.replace("\n", end).encode(encoding))
    assert sentences(path) == SAID
    assert ["plain_text=true" in note for note in warnings_of(caplog)] == [True]


def test_a_table_that_starts_with_times_is_no_log(tmp_path):
    with pytest.raises(ta.InputError, match="is a table"):
        sentences(write(tmp_path / "a.txt", each("2021-03-12 14:0{n}\tann\t{text}")))


def test_indented_json_is_read(tmp_path):
    path = write(tmp_path / "a.json", each('{{\n  "id": {n},\n  "text": "{text}"\n}}'))
    assert sentences(path) == SAID


def test_sentences_added_to_kaldi_text_keep_their_first_words(tmp_path):
    path = write(tmp_path / "a.txt", each("utt_{n} {text}", SAID * 80) + "no id here\n")
    assert sentences(path) == [*SAID * 80, "no id here"]


@pytest.mark.parametrize(("name", "content"), REFUSED, ids=[name for name, _ in REFUSED])
def test_other_formats_are_refused_by_name_unless_they_are_called_plain(tmp_path, name, content):
    path = write(tmp_path / "a.txt", content)
    with pytest.raises(ta.InputError, match=f"a.txt: is .*{name}"):
        sentences(path)
    kept = [
        " ".join(line.split()) for line in content.splitlines() if line and "DOC>" not in line and "<DOC" not in line
    ]
    assert sentences(path, plain_text=True) == kept


@pytest.mark.parametrize("content", PROSE, ids=range(len(PROSE)))
def test_prose_that_resembles_a_format_is_prose(tmp_path, caplog, content):
    assert sentences(write(tmp_path / "a.txt", content)) == content.splitlines()
    assert not warnings_of(caplog)


@pytest.mark.parametrize("name", ["lm.arpa", "model.safetensors", "lm.gz"])
def test_a_pointer_is_no_model(tmp_path, name):
    with pytest.raises(ta.InputError, match="Git LFS"):
        ta.load(write(tmp_path / name, POINTER))


def test_a_link_to_content_that_was_not_fetched_is_not_passed_over(tmp_path):
    write(tmp_path / "a.txt", "some text\n")
    (tmp_path / "b.txt").symlink_to(".git/annex/objects/a/b/key")
    with pytest.raises(ta.InputError, match="git annex get"):
        sentences(tmp_path)


@pytest.mark.parametrize("content", [POINTER, SRT, "     90 the\n      2 fox\n", "the,9\nof,4\nfox,2\n", '{"a": 0}'])
def test_a_vocabulary_must_start_its_lines_with_words(tmp_path, content):
    with pytest.raises(ta.InputError, match=r"words\.txt: is "):
        ta.adapt(ta.Corpus.from_documents(SAID), method="kn", vocab=str(write(tmp_path / "words.txt", content)))


@pytest.mark.parametrize("content", ["door\t9\nopen\t4\n", "door D AO1 R\nopen OW1 P AH0 N\n"])
def test_counts_and_lexicons_serve_as_vocabularies(tmp_path, content):
    model = ta.adapt(ta.Corpus.from_documents(SAID), method="kn", vocab=str(write(tmp_path / "a.tsv", content))).model
    assert model.vocabulary.words[3:] == ["door", "open"]


@pytest.mark.parametrize("content", [POINTER, SRT, TRANSCRIPTS["stm"][1], TRANSCRIPTS["ctm"][1]])
def test_times_and_markup_are_no_references(tmp_path, content):
    with pytest.raises(ta.InputError, match=r"LFS|SRT|STM|CTM"):
        read_transcripts(str(write(tmp_path / "a.txt", content)), FileSettings())


@pytest.mark.parametrize("delimiter", "\t,")
@pytest.mark.parametrize("place", [0, 300])
@pytest.mark.parametrize("odd", [['"It is far.', "Quite so.", 'We walk."'], ['"Far?" she asked.'], ['"Never closed']])
def test_quotes_in_an_unquoted_table_are_text(tmp_path, delimiter, place, odd):
    lines = SAID * 101
    lines[place:place] = odd
    table = "path,sentence,votes\n" + each("{n}.mp3,{text},2", lines)
    assert sentences(write(tmp_path / "a.tsv", table.replace(",", delimiter))) == lines


@pytest.mark.parametrize("delimiter", "\t,")
def test_quoted_cells_late_in_a_table_are_unquoted(tmp_path, delimiter):
    cells = [*SAID * 100, 'he said "go"', "one\ntwo, three", "a\tb"]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows([("id", "text"), *enumerate(cells)])
    assert sentences(write(tmp_path / "a.csv", out.getvalue()))[300:] == ['he said "go"', "one", "two, three", "a b"]


def test_a_table_that_fits_neither_way_is_refused_at_its_open_quote(tmp_path):
    with pytest.raises(ta.InputError, match="line 3: the table is malformed"):
        sentences(write(tmp_path / "a.csv", 'id,text\n1,"well, yes"\n2,"open\n3,more\n4,end"\n'))


@pytest.mark.parametrize("encoding", ["gbk", "big5", "euc_jp", "cp949"])
@pytest.mark.parametrize("text", ["北京", "大家 好", "open 中", "日本 東京 大阪 京都"])
def test_a_few_characters_do_not_tell_their_encoding(tmp_path, encoding, text):
    with pytest.raises(ta.InputError, match="encoding="):
        sentences(write(tmp_path / "a.txt", text.encode(encoding)))


def test_what_an_earlier_reader_cached_is_not_served(tmp_path, monkeypatch):
    def words(name):
        return ta.adapt(tmp_path / name, method="kn", cache=tmp_path / "cache").model.vocabulary.words[3:]

    write(tmp_path / "ids.txt", "go on (utt_1)\ngo (utt_2)\n")
    write(tmp_path / "counts.txt", "go\t2\non\t1\n")
    write(tmp_path / "gbk.txt", "北京\n".encode("gbk"))
    with monkeypatch.context() as earlier:
        earlier.setattr(formats, "FORMATS", ())
        earlier.setattr(cached, "_GUESS_REVISION", None)
        earlier.setattr("torchadapt.text.encoding.guess_encoding", lambda _: "cp949")
        assert [len(words(name)) for name in ("ids.txt", "counts.txt", "gbk.txt")] == [4, 4, 1]
    assert words("ids.txt") == ["go", "on"]
    for name in ("counts.txt", "gbk.txt"):
        with pytest.raises(ta.InputError):
            words(name)
