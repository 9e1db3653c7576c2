"""Seeded corpora, assertions on models, and wrappers of the outside data and tools that some tests need."""

import gzip
import itertools
import json
import logging
import os
import random
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import reference
from hypothesis import settings
from hypothesis import strategies as st

import torchadapt as ta
from torchadapt.adaptation.dataset import with_features
from torchadapt.adaptation.inputs import Inputs
from torchadapt.adaptation.reading import Reader
from torchadapt.adaptation.settings import Settings
from torchadapt.adaptation.workspace import Workspace
from torchadapt.base.observer import Observer, Stages
from torchadapt.tensors.device import choose_device

CHECKOUT = Path(__file__).resolve().parent.parent
DATA = CHECKOUT.parent / "shared" / "data"
FIGURES = ("perplexity", "perplexity_with_oov", "oov", "tokens")

property_test = settings(derandomize=True, database=None, deadline=None, max_examples=30)
tiny_texts = st.lists(st.lists(st.sampled_from("abcde"), min_size=1, max_size=7), min_size=1, max_size=12)


def make_documents(seed, domain=0, documents=12, sentences=15, words=150):
    """Documents of Zipf/Markov text, as lists of sentences of words.

    `domain` fixes the language: its likely successors, and one word in five that no other domain has.
    `seed` fixes the sample. Each document also has a few topic words that it repeats.
    """
    language, sample = random.Random(f"domain {domain}"), random.Random(f"sample {domain} {seed}")
    vocabulary = [f"d{domain}w{rank}" if rank % 5 == 4 else f"w{rank}" for rank in range(words)]
    zipf = list(itertools.accumulate(rank**-1.3 for rank in range(2, words + 2)))
    successors = {word: language.choices(vocabulary, cum_weights=zipf, k=3) for word in [None, *vocabulary]}

    def sentence(topic):
        result = [None]
        for _ in range(sample.randint(1, 12)):
            draw = sample.random()
            if draw < 0.55:
                result.append(sample.choice(successors[result[-1]]))
            elif draw < 0.58:
                result.append(sample.choice(topic))
            else:
                result += sample.choices(vocabulary, cum_weights=zipf)
        return result[1:]

    topics = [sample.sample(vocabulary, 3) for _ in range(documents)]
    return [[sentence(topic) for _ in range(sentences)] for topic in topics]


def sentences_of(documents):
    return [sentence for document in documents for sentence in document]


def words_of(*texts):
    return {word for sentences in texts for sentence in sentences for word in sentence}


def as_text(sentences):
    return "\n".join(" ".join(sentence) for sentence in sentences)


def as_corpus(sentences):
    return ta.Corpus.from_documents([as_text(sentences)])


def write(path, content):
    """Write bytes or UTF-8 text exactly as given."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def stored_bytes(model, folder):
    """Both files of a model."""
    folder.mkdir(exist_ok=True)
    names = ["model.safetensors"] + ["model.arpa"] * isinstance(model, ta.BackoffModel)
    for name in names:
        ta.save(model, folder / name)
    return [(folder / name).read_bytes() for name in names]


def write_text(path, documents):
    return write(path, "\n\n".join(map(as_text, documents)) + "\n")


def write_jsonl(path, documents, metadata=None):
    fields = metadata or [{}] * len(documents)
    return write(
        path, "".join(json.dumps({"text": as_text(d), **m}) + "\n" for d, m in zip(documents, fields, strict=True))
    )


def read_sentences(path):
    """The sentences of a plain text file, or of a gzipped JSON Lines file, that has single spaces."""
    if path.name.endswith(".jsonl.gz"):
        text = "\n".join(json.loads(line)["text"] for line in gzip.decompress(path.read_bytes()).splitlines())
    else:
        text = path.read_text(encoding="utf-8")
    return [line.split(" ") for line in text.split("\n") if line]


def read_metrics(run):
    return json.loads((run / "metrics.json").read_text(encoding="utf-8"))


def warnings_of(caplog):
    return [r.getMessage() for r in caplog.records if r.name.startswith("torchadapt") and r.levelno >= logging.WARNING]


def exported(model, folder):
    """Save a model as `folder/exported.arpa`, check the layout, and parse the file with the reference reader."""
    path = folder / "exported.arpa"
    path.unlink(missing_ok=True)
    ta.save(model, path)
    reference.check_layout(path)
    return reference.read_arpa(path)


def assert_normalised(model, tolerance=1e-4):
    wrong = {history: total for history, total in model.history_sums().items() if not abs(total - 1) <= tolerance}
    assert not wrong, f"{len(wrong)} histories do not sum to one: {list(wrong.items())[:5]}"


def assert_same_entries(actual, expected, tolerance=1e-4):
    """Compare two reference models entry by entry. The probability of `<s>` is a convention, and is left out."""
    assert actual.order == expected.order
    differing = actual.logp.keys() ^ expected.logp.keys()
    assert not differing, f"{len(differing)} n-grams are in one model only: {sorted(differing)[:5]}"
    for gram, logp in expected.logp.items():
        if gram != (reference.BOS,):
            assert abs(actual.logp[gram] - logp) <= tolerance, f"probability of {gram}"
        assert abs(actual.backoff.get(gram, 0) - expected.backoff.get(gram, 0)) <= tolerance, f"back-off of {gram}"


def assert_same_figures(actual, expected, rel=1e-4):
    assert (actual["oov"], actual["tokens"]) == (expected["oov"], expected["tokens"])
    assert {key: actual[key] for key in FIGURES} == pytest.approx({key: expected[key] for key in FIGURES}, rel=rel)


def assert_names_line(error, path, line):
    message = str(error)
    assert path.name in message
    assert re.search(rf"(line |:){line}\b", message), f"line {line} is not named: {message}"


def shared(name):
    """A file or folder of the evaluation data. Skips the test where it is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"needs the evaluation data: ../shared/data/{name}")
    return DATA / name


def kenlm(program):
    """The path of a KenLM program. Skips the test where it is absent."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "torchadapt" / "kenlm" / "bin"
    for folders in (os.environ.get("KENLM_BIN"), os.environ.get("PATH"), str(cache)):
        if folders and (found := shutil.which(program, path=folders)):
            return found
    return pytest.skip(f"needs KenLM's `{program}` in $KENLM_BIN or on the PATH")


def run_peer(command, stdin):
    done = subprocess.run(list(map(str, command)), input=stdin.encode(), capture_output=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
    return done.stdout


def lmplz(sentences, order, arpa, *options):
    command = [kenlm("lmplz"), "-o", order, "-S", "300M", "-T", f"{arpa.parent}{os.sep}", *options]
    return write(arpa, run_peer(command, as_text(sentences) + "\n"))


def query(arpa, sentences):
    """KenLM's figures for a text, under the names that metrics.json gives them."""
    output = run_peer([kenlm("query"), "-v", "summary", arpa], as_text(sentences) + "\n").decode()
    labels = ("Perplexity excluding OOVs", "Perplexity including OOVs", "OOVs", "Tokens")
    return {
        key: float(re.search(rf"^{label}:\s*(\S+)", output, re.M)[1])
        for key, label in zip(FIGURES, labels, strict=True)
    }


def write_nbest(path, sentences, seed=0):
    """Lists of 1 to 6 noisy copies of each sentence, from a recogniser that likes to hear w0 as w1."""
    noise, rows = random.Random(seed), []
    for number, sentence in enumerate(sentences):
        hypotheses = []
        for _ in range(noise.randint(1, 6)):
            words = [
                noise.choice(["w1", "w1", "w9", ""]) if noise.random() < 0.15 + 0.3 * (w == "w0") else w
                for w in sentence
            ]
            wrong = sum(a != b for a, b in zip(words, sentence, strict=True))
            score = noise.gauss(0, 1) - 0.3 * wrong + 1.5 * words.count("w1")
            hypotheses.append({"text": " ".join(filter(None, words)), "score": score})
        rows.append(json.dumps({"id": f"u{number}", "ref": " ".join(sentence), "hyps": hypotheses}) + "\n")
    return write(path, "".join(rows))


def write_readings(path, documents):
    """Text for an input method in which many words sound alike."""

    def spoken(word):
        number = int(re.sub(r".*\D", "", word) or 0)
        return f"{word}/{'あいうえおかきく'[number % 8]}{'んー'[number % 16 // 8] * (number % 3 == 0)}"

    return write_text(path, [[list(map(spoken, sentence)) for sentence in document] for document in documents])


def open_dataset(corpora, domain=(None, None, None), features=(), **settings):
    """Read sources as `adapt` does. Return their dataset, with these n-gram features, and a workspace for it."""
    inputs = Inputs.of(corpora, domain, Settings(**settings))
    reader = Reader.of(inputs.settings, Observer())
    workspace = Workspace.of(reader, Stages(reader.observer), choose_device(inputs.settings.device), ExitStack())
    return with_features(reader.dataset(inputs), features), workspace
