"""Selection against really recounting without each unit, and similarity against KenLM."""

import csv
import json
import math
from collections import Counter

import pytest
import reference
from helpers import (
    as_corpus,
    as_text,
    assert_same_entries,
    exported,
    lmplz,
    make_documents,
    query,
    read_metrics,
    read_sentences,
    sentences_of,
    shared,
    words_of,
    write,
    write_jsonl,
    write_text,
)
from reference import BOS, EOS

import torchadapt as ta


def select(pool, dev, tmp_path, train=None, order=3, **options):
    result = ta.adapt(pool, train, dev, method="selection", order=order, options=options)
    for name, writer in result.files.items():
        with (tmp_path / name).open("wb") as file:
            writer(file)
    with (tmp_path / "units.tsv").open(encoding="utf-8") as file:
        return result, list(csv.DictReader(file, delimiter="\t"))


def counts_of(units, order):
    counts = reference.count_ngrams(sentences_of(units), order)
    counts[()] = sum(count for gram, count in counts.items() if len(gram) == 1 and gram != (BOS,))
    return counts


def dev_log_likelihood(dev, counts, whole, order, locality):
    total = 0
    for sentence in ((BOS, *sentence, EOS) for sentence in dev):
        for end in (end for end in range(2, len(sentence) + 1) if whole[sentence[end - 1 : end]]):
            gram = sentence[max(0, end - order) : end]
            while len(gram) > 1 and not counts[gram]:
                gram = gram[1:]
            weight = counts[gram[:-1]] / whole[gram[:-1]] if locality else 1
            total += math.log((counts[gram] or 0.5) / counts[gram[:-1]] * weight)
    return total


@pytest.mark.parametrize("criterion", ["dlms", "dlms_clw"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_scores_equal_those_from_recounting(tmp_path, monkeypatch, criterion, order):
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", 150)
    documents = make_documents(order, documents=4, sentences=8, words=40)
    units = [document[start : start + 3] for document in documents for start in range(0, 8, 3)]
    dev = sentences_of(make_documents(9, documents=2, words=50)) + units[0]
    options = {"criterion": criterion, "unit": 3, "score": "raw", "rounds": False, "fraction": 0.5}
    _, rows = select(write_text(tmp_path / "pool.txt", documents), as_corpus(dev), tmp_path, order=order, **options)
    whole, locality = counts_of(units, order), criterion == "dlms_clw"
    before = dev_log_likelihood(dev, whole, whole, order, locality)
    expected = [
        before - dev_log_likelihood(dev, counts_of(units[:k] + units[k + 1 :], order), whole, order, locality)
        for k in range(len(units))
    ]
    assert [float(row["score"]) for row in rows] == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert [int(row["line"]) for row in rows[:5]] == [1, 4, 7, 10, 13]


@pytest.mark.parametrize(("criterion", "best"), [("indirect", 1), ("dlms", 0), ("dlms_clw", 0)])
def test_the_papers_example(tmp_path, criterion, best):
    documents = [[["a"] * 7 + ["b"] * 3], [["a"] * 9 + ["b"]]]
    pool = write_text(tmp_path / "pool.txt", documents)
    select(pool, as_corpus(documents[0]), tmp_path, order=1, criterion=criterion, unit="document", fraction=0.5)
    assert read_sentences(tmp_path / "selected.txt") == documents[best]


@pytest.fixture
def mixed(tmp_path):
    """A pool in which every fourth document is of the task's domain."""
    documents = [
        make_documents(10 + d, domain=2 if d % 4 == 0 else d % 2, documents=1, sentences=20)[0] for d in range(40)
    ]
    return write_jsonl(tmp_path / "pool.jsonl", documents, [{"number": d} for d in range(40)]), documents


@pytest.mark.parametrize("criterion", ["dlms_clw", "dlms", "indirect", "moore_lewis"])
def test_the_domains_text_is_found(task, mixed, tmp_path, criterion):
    result, _ = select(mixed[0], task.dev, tmp_path, criterion=criterion, fraction=0.2, unit="document")
    rows = [json.loads(line) for line in (tmp_path / "selected.jsonl").read_text().splitlines()]
    assert rows and all(row["number"] % 4 == 0 and row["text"] == as_text(mixed[1][row["number"]]) for row in rows)
    assert result.metrics["dev"]["perplexity"] < result.metrics["baselines"]["random"]["dev"]["perplexity"]


@pytest.mark.parametrize("add_domain", [False, True])
def test_the_model_is_of_the_selection_over_the_pools_vocabulary(task, mixed, tmp_path, add_domain):
    result, _ = select(mixed[0], task.dev, tmp_path, task.train, fraction=0.3, add_domain=add_domain)
    selected, added = read_sentences(tmp_path / "selected.txt"), read_sentences(task.train) * add_domain
    expected = reference.kneser_ney(selected + added, 3, words_of(*mixed[1], added))
    assert_same_entries(exported(result.model, tmp_path), expected)
    assert sum(map(len, selected)) == pytest.approx(0.3 * sum(map(len, sentences_of(mixed[1]))), rel=0.03)


def test_the_share_is_chosen_on_unseen_text(task, mixed, tmp_path):
    parameters = select(mixed[0], task.dev, tmp_path)[0].metrics["parameters"]
    assert 0.15 <= parameters["fraction"] <= 0.4
    assert parameters["fraction"] == min(parameters["curve"], key=lambda point: point["perplexity"])["fraction"]


def test_the_text_stays_as_it_was_written(cli, task, tmp_path):
    lines = ["w0  w1\tcafe\u0301", " <s> w2 w0 </s>", "w1\u00a0w3 "]
    pool = write(tmp_path / "cwd" / "=pool.txt", "\r\n".join(lines))
    cli(
        "train",
        "method=selection",
        "method.fraction=1",
        f"corpora.files={pool.name}",
        f"domain.dev={task.dev}",
        "out=run",
    )
    run = tmp_path / "cwd" / "run"
    assert (run / "selected.txt").read_bytes().decode() == "\n".join(lines) + "\n"
    assert (run / "units.tsv").read_text().splitlines()[1].startswith("'=pool.txt\t1\t3\t7\t")
    assert not (run / "selected.jsonl").exists() and "background" in read_metrics(run)["baselines"]


def equal_texts(words=3000):
    texts = []
    for name in ("lectures/textbook", "lectures/cs-dev", "genres/written-news"):
        sentences = read_sentences(shared(f"{name}.jsonl.gz"))[:500]
        flat = [*[word for sentence in sentences for word in sentence][: words - 1], f"newest{len(texts)}"]
        texts.append([flat[start : start + 12] for start in range(0, words, 12)])
    return texts


def test_similarity_agrees_with_kenlm(tmp_path):
    texts = equal_texts()
    result = ta.similarity(list(map(as_corpus, texts)))
    for column, text in enumerate(texts):
        model = lmplz(text, 3, tmp_path / "model.arpa", "--vocab_pad", len(words_of(*texts)) + 2, "--discount_fallback")
        for row, other in enumerate(texts):
            figures = query(model, other)
            assert result["cross_entropy"][row][column] == pytest.approx(
                math.log2(figures["perplexity_with_oov"]), abs=0.02
            )
            assert result["oov_rate"][row][column] == pytest.approx(figures["oov"] / 3000)


def test_lectures_are_closer_to_lectures_than_biomedicine_is():
    corpora = [shared("genres/written-biomed.jsonl.gz"), shared("lectures/lectures.jsonl.gz")]
    result = ta.similarity(corpora, shared("lectures/cs-dev.jsonl.gz"))
    assert [entry["corpus"] for entry in result["ranking"]] == list(map(str, corpora[::-1]))
    assert max(result["sample_words"]) - min(result["sample_words"]) < 150


def test_the_similarity_command(cli, task, tmp_path):
    files = [f"corpora.files=[{task.other},{task.test}]", f"domain.train={task.train}"]
    fields = json.loads(cli("similarity", *files, "json=true", "out=first").out)
    assert fields["ranking"][0]["corpus"] == str(task.test)
    assert all(seen < unseen for seen, unseen in zip(fields["self_entropy"], fields["held_out_entropy"], strict=True))
    assert (tmp_path / "cwd/first/similarity.png").read_bytes().startswith(b"\x89PNG")
    assert Counter(cli("similarity", *files).out.split())["domain"] >= 4
