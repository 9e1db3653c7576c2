"""The report: its details against loops over dicts, and the page that each kind of run leaves."""

import math
import os
import shlex
import shutil
import subprocess
from collections import Counter
from html.parser import HTMLParser

import pytest
import torch
import yaml
from accelerator import simulated
from helpers import as_corpus, make_documents, read_metrics, sentences_of, write

from torchadapt.adaptation.highlights import text_highlights
from torchadapt.run.curves import Curves
from torchadapt.run.report.charts import line_chart
from torchadapt.run.report.command import command
from torchadapt.run.report.finished_run import FinishedRun
from torchadapt.run.report.page import write_report
from torchadapt.text.vocabulary import Vocabulary


class Page(HTMLParser):
    """`parts[tag]` has the text that opens each element of that kind."""

    def __init__(self, run):
        super().__init__()
        self.parts, self.attributes, self.text, self._open = {}, set(), "", None
        self.feed((run / "report.html").read_text("utf-8"))
        assert not self.parts.keys() & {"script", "link", "img", "iframe"}
        assert not self.attributes & {"src", "href"}
        assert "url(" not in self.parts["style"][0]

    def handle_starttag(self, tag, attributes):
        self.attributes |= dict(attributes).keys()
        self._open = self.parts.setdefault(tag, [])
        self._open.append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        self.text += data
        if self._open:
            self._open[-1] += data


@pytest.fixture
def run(cli, tmp_path, task):
    def run(*arguments, files=task):
        domain = [f"domain.{key}={getattr(files, key)}" for key in ("train", "dev", "test")]
        cli("train", f"corpora.files=[{task.background}]", *domain, *arguments, "device=cpu", f"out={tmp_path / 'run'}")
        return tmp_path / "run"

    return run


@pytest.fixture
def scored():
    sentences = sentences_of(make_documents(1, documents=4))
    vocabulary, corpus = Vocabulary.union([as_corpus(sentences[:20]).words]), as_corpus(sentences)
    tokens = torch.from_numpy(corpus.tokens(vocabulary))
    scores, before = -torch.rand(2, len(tokens), generator=torch.Generator().manual_seed(0))
    return vocabulary, corpus, tokens, scores, before


@pytest.mark.parametrize("order", [2, 3, 12])
def test_gains_are_sums_over_occurrences(scored, order):
    vocabulary, corpus, _, scores, before = scored
    gains = iter(((scores - before) * math.log2(10)).tolist())
    bits, counts = ({"words": Counter(), "ngrams": Counter()} for _ in range(2))
    for sentence in corpus.to_sentences():
        words = [word if word in vocabulary.words else "<unk>" for word in ["<s>", *sentence, "</s>"]]
        for end, (word, gain) in enumerate(zip(words, gains, strict=False), 1):
            if word not in ("<s>", "<unk>"):
                for kind, text in (("words", word), ("ngrams", " ".join(words[:end][-order:]))):
                    bits[kind][text] += gain
                    counts[kind][text] += 1
    details = text_highlights(*scored, order)
    for kind, totals in bits.items():
        for way, ranked in (("gained", totals.most_common()), ("lost", totals.most_common()[::-1])):
            assert details[kind][way] == [
                {"text": text, "count": counts[kind][text], "bits": pytest.approx(value, abs=1e-4)}
                for text, value in ranked[:10]
            ]
    oov = Counter(word for sentence in corpus.to_sentences() for word in sentence if word not in vocabulary.words)
    assert details["oov_words"] == len(oov) > 0
    assert [row["count"] for row in details["oov"]] == [count for _, count in oov.most_common(30)]
    assert all(oov[row["text"]] == row["count"] for row in details["oov"])


def test_nothing_gains_against_itself_or_without_a_background(scored):
    *text, scores, _ = scored
    assert text_highlights(*text, scores, scores, 1)["words"] == {"gained": [], "lost": []}
    assert text_highlights(*text, scores, None, 3).keys() == {"oov", "oov_words"}


def test_details_on_a_device_without_float64(scored):
    with simulated(float64=False) as sim:
        found = text_highlights(*scored[:2], *(values.to(sim.device) for values in scored[2:]), 3)
    assert found == text_highlights(*scored, 3)


def test_a_mixture(run):
    page = Page(folder := run("method=linear"))
    metrics = read_metrics(folder)
    assert page.parts["h2"] == [
        "Result",
        "What each source contributed",
        "Tuning",
        "What gained and lost most",
        "Commonest OOV words",
        "Sizes",
        "Time",
        "Repeat this run",
    ]
    shared = metrics["shared_words"]["test"]
    assert f"Test perplexity {shared['perplexity']:.2f} on words that both know" in page.parts["h1"][0]
    background, weight = shared["background_perplexity"], metrics["parameters"]["weights"][0]
    assert {f"{background:,.2f}", f"{weight:.3f}", "model.arpa"} <= set(page.parts["td"])
    assert "only-in-test" in page.parts["bdi"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("method=maxent method.iterations=3 method.search_rounds=1", "variance by order"),
        ("method=maxent method.iterations=3 method.tune=false method.domains=interpolated method.classes=5", "level 2"),
        ("method=fuzzy_map order=2", "What each source contributed"),
        ("method=selection", "Perplexity by share of the pool"),
        ("method=kn domain.train=null domain.dev=null domain.test=null", "not measured"),
        ("method=linear domain.dev=null domain.test=null", "Held-out perplexity"),
    ],
)
def test_other_runs(run, arguments, expected):
    assert expected in Page(run(*arguments.split())).text


def test_a_reranker(run, task):
    page = Page(folder := run("method=perceptron", "method.epochs=3", files=task.nbest))
    assert f"word error rate {read_metrics(folder)['test']['error_rate']:.2%}" in page.parts["h1"][0]
    assert "base score" in page.parts["td"]
    assert "Changed hypotheses" in page.parts["h2"]
    assert page.parts["mark"]


def test_markup_stays_text(run, task, tmp_path):
    train = write(tmp_path / "<script>.txt", task.train.read_text() + "<script> <script>\n" * 50)
    test = write(tmp_path / "test.txt", "<script> <script> <img/src=x>\n" * 5)
    page = Page(run("method=linear", f"domain.train={train}", f"domain.test={test}"))
    assert "<script>" in page.parts["td"]
    assert "<img/src=x>" in page.parts["bdi"]
    assert "<script>.txt" in page.parts["pre"][0]


@pytest.mark.parametrize("name", ["plain.txt", "a b, 'c' \"d\" ${e} é.txt"])
def test_the_command_repeats_the_run(run, cli, task, tmp_path, name):
    first = run(
        "method=linear", "order=2", "method.weights=[1,3]", f"domain.test={shutil.copy(task.test, tmp_path / name)}"
    )
    program, *arguments = shlex.split(Page(first).parts["pre"][0].replace("\\\n", ""))
    assert program == "torchadapt"
    assert not any(argument.startswith(("seed=", "out=")) for argument in arguments)
    cli(*arguments, f"out={tmp_path / 'again'}")
    assert (tmp_path / "again" / "config.yaml").read_text() == (first / "config.yaml").read_text()


def test_candidates_pruning_and_an_undecodable_name(run):
    folder, name = run("method=linear"), os.fsdecode(b"/caf\xe9's.txt")
    config, metrics = yaml.safe_load((folder / "config.yaml").read_text()), read_metrics(folder)
    config["domain"]["train"] = metrics["parameters"]["components"][1] = name
    metrics["parameters"] |= {
        "candidates": [{"name": "a", "perplexity": 12.5, "chosen": True}],
        "skipped": ["b: no time"],
        "pruned_from": 1234567,
    }
    write_report(FinishedRun(folder, config, metrics, {}, Curves()))
    page = Page(folder)
    assert {"a (chosen)", "12.50", "1,234,567"} <= set(page.parts["td"])
    assert "Skipped: b: no time" in page.parts["p"]
    if bash := shutil.which("bash"):
        printed = subprocess.run([bash, "-c", f"printf '%s\\n' {command(config)}"], capture_output=True, check=True)
        assert b'domain.train="/caf\xe9\'s.txt"' in printed.stdout.splitlines()


def test_a_curve_that_starts_again_is_another():
    curves = Curves()
    for step, value in [(0, 3.0), (1, math.inf), (2, 1.0), (0, 5.0)]:
        curves.scalars(step, {"a": value})
    assert curves.lines == {"a": [[(0, 3.0), (2, 1.0)], [(0, 5.0)]]}


@pytest.mark.parametrize("values", [[0.0], [5.0, 5.0], [1e300, 1.0], [-2.0, 0.0], [1.0, 1 + 1e-15], range(5000)])
def test_any_curve_stays_within_its_chart(values):
    points = [point.split(",") for point in line_chart("", "", list(enumerate(values))).line.split()]
    assert len(points) < 160
    assert all(50 <= float(x) <= 326 and 10 <= float(y) <= 150 for x, y in points)
