"""A JSGF grammar stands for a corpus that has all that it allows, in its proportions, and nothing else."""

import gzip
import re
from collections import Counter
from itertools import product

import pytest
from helpers import as_text, assert_normalised, exported, make_documents, sentences_of, write

import torchadapt as ta
from torchadapt.base.errors import InputError
from torchadapt.text.grammar import reading

HEADER = "#JSGF V1.0;\ngrammar main;\n"
HOME = "public <command> = (open | close) the (door | window) [please];"
HOME_SENTENCES = {
    f"{verb} the {noun}{end}" for verb, noun, end in product(["open", "close"], ["door", "window"], ["", " please"])
}


def read(entry, **settings):
    return [" ".join(words) for document in ta.read_corpus(entry, **settings).to_documents() for words in document]


@pytest.fixture
def draw(tmp_path):
    return lambda rules, **settings: read(write(tmp_path / "main.gram", HEADER + rules), **settings)


def shares(items):
    counts = Counter(items)
    return {item: count / counts.total() for item, count in counts.items()}


def names(count):
    return " | ".join(f"name{number}" for number in range(count))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        (HOME, HOME_SENTENCES),
        ("public <a> = x y | z;", {"x y", "z"}),
        ("public <a> = x <b>; public <c> = w; <b> = y | z; <unused> = v;", {"x y", "x z", "w"}),
        ("/** A; note */ public <a> = x // y | v;\n | z /* | w */;", {"x", "z"}),
        ('public <a> = "new  york" | "a|b;" | "say \\"c++\\"" | AC/DC;', {"new york", "a|b;", 'say "c++"', "AC/DC"}),
        ("public <a> = (x {one; | \\} two}) {} y {three\nfour};", {"x y"}),
        ("public <a> = x (<NULL> | y | z <VOID>) | <b>; <b> = w <VOID>; public <c> = <VOID>;", {"x", "x y"}),
        ("public <a> = /0/ x | /1e-9/ y | / 8f / z;", {"y", "z"}),
        ("public <a> = [x] [y];", {"x", "y", "x y"}),
        ("public <a> = <main.b> grammar import public; <b> = x;", {"x grammar import public"}),
    ],
)
def test_the_corpus_has_exactly_the_grammars_sentences(draw, rules, expected):
    assert set(draw(rules)) == expected


def test_pocketsphinx_accepts_every_sentence(draw, tmp_path):
    sphinx = pytest.importorskip("pocketsphinx")
    sentences = draw(
        "public <top> = [please] (/3/ <dial> | /1/ <move>) thanks*;\n<dial> = dial (one | two | oh)+ {number};\n"
        "<move> = go (left | right) [and <move>];"
    )
    grammar = sphinx.Jsgf(str(tmp_path / "main.gram"))
    automaton = grammar.build_fsg(grammar.get_rule("main.top"), sphinx.LogMath(), 1.0)
    assert len(set(sentences)) > 500
    assert all(map(automaton.accept, set(sentences)))
    assert not automaton.accept("dial left")


def test_weights_options_and_repeats_set_the_proportions(draw):
    sentences = draw("public <a> = (/6/ x | /3/ y | z) [maybe] more* again+;")
    assert shares(sentence[0] for sentence in sentences) == pytest.approx({"x": 0.6, "y": 0.3, "z": 0.1}, abs=0.01)
    assert shares("maybe" in sentence for sentence in sentences)[True] == pytest.approx(0.5, abs=0.01)
    for word, fewest in ("more", 0), ("again", 1):
        found = shares(sentence.count(word) for sentence in sentences)
        assert min(found) == fewest
        assert [found[fewest + extra] for extra in range(3)] == pytest.approx([0.5, 0.25, 0.125], abs=0.01)


def test_a_long_list_is_whole_and_swamps_nothing(draw):
    sentences = draw(f"public <a> = call <name> | stop | what time is it; <name> = {names(10_000)};")
    assert len(set(sentences)) == 10_002
    starts = shares(sentence.split()[0] for sentence in sentences)
    assert starts == pytest.approx({"call": 1 / 3, "stop": 1 / 3, "what": 1 / 3}, abs=0.01)


def test_lists_beyond_the_size_limit_are_still_whole(draw, monkeypatch, caplog):
    monkeypatch.setattr(reading, "MOST_WORDS", 1000)
    rules = f"public <a> = stop | from <name> to (town | /0.001/ old <name> road); <name> = {names(2000)};"
    sentences = draw(rules)
    assert all(re.fullmatch(r"stop|from name\d+ to (town|old name\d+ road)", sentence) for sentence in sentences)
    assert len(set(" ".join(sentences).split())) == 2006
    assert len(sentences) < 2300
    assert "less than their share" in caplog.text
    monkeypatch.setattr(reading, "MOST_ADDED_WORDS", 1000)
    with pytest.raises(InputError, match="Shorten the longest"):
        draw(rules)


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ("public <a> = x <a> | y;", "(x )*y"),
        ("public <a> = /1000/ <a> x | /1/ y;", "y( x)*"),
        ("public <a> = x <b>; <b> = y <a> | z;", "(x y )*x z"),
        ("public <a> = <a> <a> <a> <a> <a> <a> <a> <a> | x;", "x( x)*"),
        ("public <a> = ((x*)+)* y;", "(x )*y"),
    ],
)
def test_recursion_ends(draw, rules, pattern):
    sentences = set(draw(rules))
    assert max(map(len, sentences)) > 10
    assert all(re.fullmatch(pattern, sentence) and len(sentence) <= 5000 for sentence in sentences)


def test_the_seed_decides_the_corpus(draw):
    assert draw(HOME) == draw(HOME, seed=0) != draw(HOME, seed=1)


DOUBLING = "".join(f"<r{level}> = <r{level + 1}> <r{level + 1}>;" for level in range(40))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <a> = x\n<b> = y;", r"line 4: a rule begins before"),
        ("public <a> = x\n\n", r"line 3: found the end of the file, but the grammar needs `;`"),
        ("public <a> = (x |\ny];", r"line 4: .* the `\)` for the `\(` of line 3"),
        ("public <a> = x | | y;", r"line 3: .*<NULL>"),
        ("public <a> = x /2/ y;", r"line 3: a weight must begin"),
        ("public <a> = /-1/ x | /1/ y;", r"line 3: the weight '-1'"),
        ('public <a> = "x;\n<b> = "y";', r"line 3: this quote"),
        ("public <a> = x {y;", r"line 3: this tag"),
        ("/* a\nb */\n/* public <a> = x;", r"line 5: this comment"),
        ("public <a> = x\n<citty>; <city> = y;", r"line 4: the rule <citty> is not defined. Did you mean <city>"),
        ("public <a> = x;\n<a> = y;", r"line 4: <a> is already defined on line 3"),
        ("public <a> = y | <b>;\n<b> = x <b>;", r"line 4: <b> always leads back"),
        ("<a> = x;", "no public rule"),
        ("public <a> = x <VOID>;", "allows no sentence"),
        ("public <a> = <NULL>;", "holds no words"),
        ("import <lists.*>; public <a> = x;", r"line 3: the grammar lists is not found"),
        ("import <../lists.*>; public <a> = x;", r"line 3: .* is no grammar's name"),
        pytest.param(f"public <a> = {'(' * 999}x{')' * 999};", "line 3: brackets are nested", id="brackets"),
        pytest.param(f"public <a> = <r0>; {DOUBLING} <r40> = x;", "Simplify", id="endless words"),
        pytest.param(f"public <a> = <r0>; {DOUBLING} <r40> = <NULL>;", "Simplify", id="endless steps"),
    ],
)
def test_a_faulty_grammar_is_refused_with_its_place(draw, rules, message):
    with pytest.raises(InputError, match=f"main.gram.*{message}"):
        draw(rules)


@pytest.mark.parametrize(
    ("header", "encoding", "newline"),
    [
        ("#JSGF V1.0 ISO8859-5 ru;", "iso8859-5", "\n"),
        ("#JSGF V1.0 Cp1251;", "cp1251", "\r\n"),
        ("#JSGF V1.0 JIS;", "iso2022_jp", "\n"),
        ("#JSGF V1.0 ISO8859-5 ru;", "utf-8", "\r"),
        ("#JSGF v1.0 UTF-8", "utf-8-sig", "\r\n"),
        ("#JSGF V1.0 UTF-8;", "utf-16", "\r\n"),
        ("// There is no header.", "utf-8", "\n"),
    ],
)
def test_a_grammar_is_read_however_it_was_saved(tmp_path, header, encoding, newline):
    text = newline.join([header, "<слово> = да // или", "| нет;", "public <a> = <слово>;"])
    (tmp_path / "a.gram.gz").write_bytes(gzip.compress(text.encode(encoding)))
    assert set(read(tmp_path / "a.gram.gz")) == {"да", "нет"}


def test_imports_lend_their_public_rules(tmp_path, draw):
    write(tmp_path / "lists.gram", "grammar lists; public <city> = oslo | <far>; <far> = lima; public <day> = today;")
    write(tmp_path / "other.jsgf", "grammar org.other; import <main.*>; public <city> = rome; public <end> = now;")
    assert set(draw("import <lists.city>; public <a> = to <city>;")) == {"to oslo", "to lima"}
    assert set(draw("public <a> = <lists.day>;")) == {"today"}
    both = "import <lists.*>; import <org.other.*>;"
    assert set(draw(both + "public <a> = <other.city> <day> <end>; <day> = soon;")) == {"rome soon now"}
    with pytest.raises(InputError, match=r"<city> is a rule of .*lists.gram and .*other.jsgf"):
        draw(both + "public <a> = <city>;")
    with pytest.raises(InputError, match=r"<far> of .* is private"):
        draw("import <lists.far>; public <a> = <far>;")


def test_a_folders_grammars_share_one_corpus_without_the_imported_ones(tmp_path):
    for folder in "calls", "lists":
        (tmp_path / "app" / folder).mkdir(parents=True)
    write(tmp_path / "app/lists/people.gram", f"grammar app.lists.people; public <name> = {names(500)};")
    write(tmp_path / "app/calls/a.gram", "grammar app.calls.a; import <app.lists.people.*>; public <a> = call <name>;")
    write(tmp_path / "stop.gram", "public <b> = stop;")
    starts = shares(sentence.split()[0] for sentence in read(tmp_path))
    assert starts == pytest.approx({"call": 0.5, "stop": 0.5}, abs=0.01)


def test_the_cache_follows_the_seed_and_the_imports(tmp_path):
    grammar = write(tmp_path / "main.gram", HEADER + "import <lists.*>; public <a> = [go] to <city> [now];")

    def train(**settings):
        return (
            ta.adapt(grammar, method="kn", device="cpu", **settings).model.score(["go to oslo now", "to lima"]).tolist()
        )

    seen = []
    for cities, seed in ("oslo | rome", 0), ("oslo | rome", 1), ("oslo | lima", 1), ("oslo | rome", 0):
        write(tmp_path / "lists.gram", f"public <city> = {cities};")
        seen.append(train(seed=seed, cache=str(tmp_path / "cache")))
        assert seen[-1] == train(seed=seed)
    assert seen[0] != seen[1] != seen[2]


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_model_of_a_grammar_keeps_general_speech_and_raises_no_false_alarm(tmp_path, caplog, method):
    ordinary = [line.split() for line in ("the door is open", "please stay close to the window")]
    background = write(tmp_path / "general.txt", as_text([*sentences_of(make_documents(0)), *ordinary]))
    grammar, test = write(tmp_path / "home.gram", HOME), write(tmp_path / "test.txt", "\n".join(HOME_SENTENCES))
    result = ta.adapt(background, grammar, test=test, method=method, device="cpu")
    assert_normalised(exported(result.model, tmp_path))
    assert not result.metrics["warnings"]
    assert [note for note in caplog.messages if "home.gram" in note and "read as a JSGF grammar" not in note] == []
    assert result.metrics["test"]["perplexity"] < 1.25 * 8 ** (
        1 / 4.5
    )  # Each of 8 sentences has 4.5 tokens on average.
    narrow = ta.adapt(background, grammar, method=method, device="cpu", general=0)
    assert 10 * result.metrics["general"]["cost"] < narrow.metrics["general"]["cost"]


def test_prepare_prints_the_sentences_in_spoken_form(cli, tmp_path):
    write(tmp_path / "a.gram", HEADER + 'public <a> = Call "Dr. Lee" | gate 12;')
    printed = cli("prepare", f"text={tmp_path / 'a.gram'}", "spoken=true", "seed=3").out
    assert set(printed.splitlines()) == {"call doctor lee", "gate twelve"}
