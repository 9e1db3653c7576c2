"""A little domain text must not spoil general text, and every adapted run says what it costs there."""

import math
from collections import Counter

import numpy as np
import pytest
import torch
from helpers import as_text, make_documents, write

import torchadapt as ta
from torchadapt.ngram.sampling import sample_tokens
from torchadapt.text.vocabulary import BOS, EOS

# Its back-off weights are above and below one, so that only exact sampling gives its probabilities.
KATZ = {"a": 0.5, "b": 0.3, "</s>": 0.2}


def katz_arpa():
    bigrams = {("<s>", "a"): 0.1, ("a", "a"): 0.05, ("a", "b"): 0.05, ("b", "</s>"): 0.7}

    def backoff(history):
        listed = {word: p for (first, word), p in bigrams.items() if first == history}
        return math.log10((1 - sum(listed.values())) / (1 - sum(KATZ[word] for word in listed)))

    after_a_b = math.log10((1 - 0.9) / (1 - 0.5 * 10 ** backoff("b")))
    lines = ["\\data\\", "ngram 1=4", "ngram 2=4", "ngram 3=1", "\\1-grams:", f"-99 <s> {backoff('<s>')}"]
    lines += [f"{math.log10(p)} {word} {backoff(word)}" for word, p in KATZ.items()]
    lines += ["\\2-grams:"]
    lines += [f"{math.log10(p)} {' '.join(g)} {after_a_b if g == ('a', 'b') else 0}" for g, p in bigrams.items()]
    return "\n".join([*lines, "\\3-grams:", f"{math.log10(0.9)} a b a", "\\end\\", ""])


def test_sampled_words_follow_the_models_distributions(tmp_path):
    (tmp_path / "katz.arpa").write_text(katz_arpa())
    model = ta.load(tmp_path / "katz.arpa", "cpu")
    tokens = sample_tokens(model, 200, 1000, seed=1).tolist()
    followers = {}
    for first, second, word in zip([EOS, *tokens], tokens, tokens[1:], strict=False):
        if word != BOS:
            followers.setdefault((-1 if second == BOS else first, second), Counter())[word] += 1
    assert len(followers) == 7
    for history, counts in followers.items():
        expected, total = 10 ** model.next_token(torch.tensor([history], dtype=torch.int32))[0], counts.total()
        for word, p in enumerate(expected.tolist()):
            assert counts[word] / total == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / total) + 1e-6)


@pytest.fixture(scope="module")
def texts():
    """These are a background, more text of its kind, and a few commands of mostly other words."""
    random = np.random.default_rng(0)
    successors = random.zipf(1.3, (300, 20)) % 300

    def sentences(count):
        for _ in range(count):
            words = [int(random.zipf(1.3) % 300)]
            while random.random() > 0.12:
                words.append(successors[words[-1], random.zipf(1.5) % 20])
            yield " ".join(f"w{word}" for word in words)

    commands = [
        f"w250 {state} w1 {room} w280" for state in ("w251", "w252") for room in ("hall", "den", "w260", "w270")
    ]
    return [ta.Corpus.from_documents(["\n".join(lines)]) for lines in (sentences(4000), sentences(1000), commands)]


def cost(model, background, text):
    return ta.evaluate(model, text)["perplexity"] / ta.evaluate(background, text)["perplexity"] - 1


@pytest.mark.parametrize("as_model", [False, True])
def test_a_few_commands_cost_general_text_little_and_still_gain_tenfold(texts, tmp_path, as_model):
    background, general, commands = texts
    alone = ta.adapt(background, method="kn").model
    if as_model:
        ta.save(alone, background := tmp_path / "stock.arpa")
    result = ta.adapt(background, commands)
    assert cost(result.model, alone, general) <= 0.15
    assert cost(result.model, alone, commands) <= -0.9
    assert result.metrics["general"]["cost"] == pytest.approx(cost(result.model, alone, general), abs=0.05)
    assert result.metrics["general"]["gain_without"] > 0.1


def test_a_single_phrase_does_too(texts):
    background, general, commands = texts
    phrase, alone = commands.select(np.arange(8) == 0).compact(), ta.adapt(background, method="kn").model
    result = ta.adapt(background, phrase)
    assert cost(result.model, alone, general) <= 0.15 and cost(result.model, alone, phrase) <= -0.9
    assert result.metrics["sources"]["weights"][0] > 0.5


def test_general_0_and_explicit_methods_do_not_lean_but_show_their_cost(texts):
    background, general, commands = texts
    alone = ta.adapt(background, method="kn").model
    for result in (ta.adapt(background, commands, general=0), ta.adapt(background, commands, method="linear")):
        assert "share" not in result.metrics["general"]
        assert result.metrics["general"]["cost"] > 0.5 < cost(result.model, alone, general)


def test_the_background_gains_weight_with_the_share_of_general_speech(texts):
    background, _, commands = texts
    runs = [ta.adapt(background, commands, method="linear", general=share) for share in (0, 0.3, 0.8, 1)]
    weights = [run.metrics["parameters"]["weights"][0] for run in runs]
    assert weights == sorted(weights) and weights[-1] > 0.98
    # The two kinds of speech have next to no words in common, so the best weight is about the share itself.
    assert weights[2] == pytest.approx(0.8, abs=0.06)


def test_many_documents_are_trusted():
    background, domain = (
        ta.Corpus.from_documents([as_text(lines) for seed in seeds for lines in make_documents(seed)])
        for seeds in ([0], range(1, 6))
    )
    assert domain.num_words > 2500 and domain.num_documents > 20
    assert "share" not in ta.adapt(background, domain, options={"budget": 1e-3}).metrics["general"]


def test_the_command_says_the_cost_and_what_general_0_would_gain(texts, tmp_path, capsys):
    from torchadapt.cli.main import main

    background, _, commands = (
        write(tmp_path / f"{place}.txt", "\n".join(map(" ".join, text.to_documents()[0])))
        for place, text in enumerate(texts)
    )
    assert main(["train", f"corpora.files={background}", f"domain.train={commands}", f"out={tmp_path / 'run'}"]) == 0
    for shown in (" ".join(capsys.readouterr().out.split()), (tmp_path / "run" / "report.html").read_text()):
        assert "perplexity on general text" in shown and "general=0" in shown


@pytest.mark.parametrize("share", [-0.1, 1.5, "much"])
def test_a_share_out_of_range_is_refused(texts, share):
    with pytest.raises(ta.InputError, match="general="):
        ta.adapt(texts[0], texts[2], general=share)
