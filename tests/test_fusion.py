"""Fusion with Whisper is held against Transformers' own search, and against scores that are added up word by word."""

import math

import numpy as np
import pytest
import torch
from accelerator import simulated
from helpers import as_corpus
from recognisers import RATE, WHISPER_WORDS, noise, tiny_whisper

import torchadapt as ta
from torchadapt.decode.fusion.beam import Ending, FusedSearch, PlainSearch
from torchadapt.decode.fusion.decoder import WhisperDecoder, decode_together
from torchadapt.decode.fusion.guards import has_run_away, is_no_speech
from torchadapt.decode.fusion.options import MOST_BEAMS, FusionOptions
from torchadapt.decode.fusion.scorer import Fusion
from torchadapt.decode.fusion.tokens import Tokens
from torchadapt.decode.fusion.weight import entropy, weight_for
from torchadapt.pretrained.description import describe
from torchadapt.pretrained.whisper import WhisperRecogniser
from torchadapt.pretrained.whisper_steps import PrefixTree
from torchadapt.text.terms import Term

CPU = torch.device("cpu")
WORDS = sorted({word.lower() for word in WHISPER_WORDS} | {"twenty", "one", "ounce", "cat's", "élan", "category"})


def model_of(seed, words=WORDS, **settings):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(len(words)))
    sentences = [list(random.choice(words, random.integers(2, 8), p=shares)) for _ in range(300)]
    return ta.adapt(as_corpus([list(words), *sentences]), method="kn", device="cpu", **settings).model


@pytest.fixture(scope="module")
def models():
    return model_of(0), model_of(1)


@pytest.fixture(scope="module")
def whisper(tmp_path_factory):
    return WhisperRecogniser(
        describe(str(tiny_whisper(tmp_path_factory.mktemp("whisper"), [*WHISPER_WORDS, "oz"]))), CPU
    )


@pytest.fixture(scope="module")
def encoded(whisper):
    return [whisper.encode(noise(1 + seed, seed)) for seed in range(4)]


def generated(whisper, frames, **keys):
    from transformers.modeling_outputs import BaseModelOutput

    outputs = BaseModelOutput(frames[None])
    tokens = whisper.network.generate(encoder_outputs=outputs, language="en", **keys)[0]
    return whisper.tokenizer.decode(tokens, skip_special_tokens=True).strip()


def gain(whisper, text, model=None, background=None, terms=(), language="en", **keys):
    tokens = Tokens(whisper.tokenizer, language, CPU)
    fusion = Fusion(tokens, model, background, terms, language)
    return fusion.gains_of(tokens.encode([text]), FusionOptions(**{"weight": 0.5, **keys}))[0]


def word_scores(model, sentence):
    """Return the natural log probability of each word and of the end."""
    ids = [model.vocabulary.words.index(word) for word in ["<s>", *sentence.split(), "</s>"]]
    return model(torch.tensor(ids))[1:] * math.log(10)


def expected_gain(models, sentences, weight=0.5):
    total = 0.0
    for sentence in sentences:
        adapted, background = (word_scores(model, sentence) for model in models)
        total += weight * float((adapted - background + (adapted + entropy(models[0])) / 3).sum())
    return total


@torch.no_grad()
def test_the_tree_gives_the_networks_own_log_probabilities(whisper, encoded):
    prompt, tree = whisper.prompt("en"), PrefixTree(whisper.network, encoded[:2])
    texts = np.array([[*prompt, *ending] for ending in np.random.default_rng(0).integers(40, 43, (150, 12))])
    windows = np.arange(len(texts)) % 2
    for length in (6, 7, texts.shape[1]):  # Later nodes attend to those that were computed before.
        found = tree.log_probs(tree.paths(tree.roots[windows], texts[:, :length])[:, -1])[:6]
        sound = (torch.stack(encoded)[windows[:6]],)
        logits = whisper.network(encoder_outputs=sound, decoder_input_ids=torch.tensor(texts[:6, :length])).logits
        torch.testing.assert_close(found, logits[:, -1].log_softmax(1), atol=2e-3, rtol=1e-4)
    assert len(tree.parent) == len({(w, *row[: n + 1]) for w, row in zip(windows, texts) for n in range(len(row))})  # noqa: B905


@pytest.mark.parametrize("beams", [2, 5])
def test_the_plain_search_is_that_of_transformers(whisper, encoded, beams):
    lists = WhisperDecoder(whisper).decode(encoded, beams=beams)
    assert [texts[0].text for texts in lists] == [generated(whisper, one, num_beams=beams) for one in encoded]
    assert all(texts[0].text for texts in lists)


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        (" the cat sat on a mat", ["the cat sat on a mat"]),
        (' The CAT, "sat" on-a mat.', ["the cat sat on a mat"]),
        (" The cat sat. A dog ran?!", ["the cat sat", "a dog ran"]),
        (" 'the cat's category'", ["the cat's category"]),
        (" a 21-ounce cat, 1 oz", ["a twenty one ounce cat one ounce"]),
        (" Élan élan", ["élan élan"]),
    ],
)
def test_a_text_gains_the_ratio_of_its_spoken_words(whisper, models, written, spoken):
    assert gain(whisper, written, *models) == pytest.approx(expected_gain(models, spoken), abs=1e-3)


def test_a_script_without_spaces_is_scored_by_characters(whisper):
    models = [model_of(seed, list("猫坐在垫子上"), language="zh", characters=True) for seed in (0, 1)]
    expected = expected_gain(models, ["猫 坐 在 垫 子 上"])
    assert gain(whisper, "猫坐在垫子上.", *models, language="zh") == pytest.approx(expected, abs=1e-3)


def test_only_unknown_words_have_a_cost(whisper, models):
    def cost(text, terms=()):
        return gain(whisper, text, *models, terms, unknown_cost=0.0) - gain(
            whisper, text, *models, terms, unknown_cost=2.0
        )

    assert cost(" the zebra cate sat") == pytest.approx(4.0, abs=1e-4)
    assert cost(" the 98765 zebra sat", [Term("Zebra")]) == pytest.approx(0.0, abs=1e-4)


def test_what_a_word_can_gain_or_lose_is_bounded(whisper, models):
    scores = torch.tensor([[-1.0, -1.0, -100.0, -1000.0], [-100.0, -1000.0, -1.0, -1.0]])
    gains = WhisperDecoder(whisper, *models).fusion.ratio.word_gains(scores, FusionOptions(weight=0.5)).tolist()
    assert 0 < gains[0] == gains[1] < 10
    assert -10 < gains[2] == gains[3] < 0


def test_a_loop_gains_no_more(whisper):
    once, often = (gain(whisper, " Leeuwenhoek" * times, terms=[Term("Leeuwenhoek")]) for times in (1, 9))
    assert 0 < often <= 2 * once + 1e-4


def test_whisper_decides_where_a_transcript_ends(whisper):
    processor, end = ta.fusion(None, whisper.tokenizer, ["ship"], term_bonus=25.0), whisper.tokenizer.eos_token_id
    (ship,) = whisper.tokenizer.encode(" ship", add_special_tokens=False)
    for share_of_end, expected in ((0.4, ship), (0.6, end)):
        probabilities = torch.full((1, whisper.network.config.vocab_size), 1e-6)
        probabilities[0, [end, 0, ship]] = torch.tensor([share_of_end, 0.9 - share_of_end, 0.1])
        assert processor(torch.tensor([whisper.prompt("en")]), probabilities.log()).argmax() == expected


@pytest.mark.parametrize(
    ("text", "term", "times"),
    [
        (" the Leeuwenhoek's ship", Term("Leeuwenhoek"), 1),
        (" the Leeuwen ship of Leeuwenhoe", Term("Leeuwenhoek"), 0),
        (" van Leeuwenhoek", Term("van Leeuwenhoek Lane"), 0),
        (" cube control, Cube-Control", Term("kubectl", ("cube control",), 2.0), 4),
        (" это Шостакович", Term("Шостакович"), 1),
        ("我在哈尔滨工作", Term("哈尔滨"), 1),
    ],
)
def test_a_term_earns_its_bonus_only_when_it_is_whole(whisper, text, term, times):
    assert gain(whisper, text, terms=[term], term_bonus=3.0) == pytest.approx(3.0 * times, abs=1e-4)


def test_scores_are_whispers_plus_the_gains(whisper, encoded, models):
    decoder = WhisperDecoder(whisper, *models, weight=0.5)
    for frames, texts in zip(encoded, decoder.decode(encoded, count=4), strict=True):
        assert [one.score for one in texts] == sorted((one.score for one in texts), reverse=True)
        for one in texts:
            tokens = torch.tensor([[*decoder.task, *one.tokens, decoder.tokens.end]])
            logits = whisper.network(encoder_outputs=(frames[None],), decoder_input_ids=tokens[:, :-1]).logits
            heard = logits.log_softmax(2).gather(2, tokens[:, 1:, None])[0, len(decoder.task) - 1 :].sum().item()
            total = heard + decoder.fusion.gains_of([one.tokens], decoder.options)[0]
            scale = (len(texts[0].tokens) + 1) / (len(one.tokens) + 1) if total < 0 else 1
            assert one.score == pytest.approx(total * scale, abs=0.01)


def test_searches_side_by_side_give_what_each_gives_alone(whisper, encoded, models):
    fused, plain = WhisperDecoder(whisper, *models), WhisperDecoder(whisper)
    requests = [
        (plain, {}, 1),
        (fused, {"weight": 2.0}, 1),
        (fused, {}, 3),
        (WhisperDecoder(whisper, prompt="cat"), {}, 1),
    ]
    together = [[[one.text for one in texts] for texts in lists] for lists in decode_together(encoded, requests)]
    alone = [
        [[one.text for one in decoder.decode([frames], count, **keys)[0]] for frames in encoded]
        for decoder, keys, count in requests
    ]
    assert together == alone
    assert together[0] != together[1]


def test_a_huge_bonus_brings_no_recital(whisper, encoded):
    terms = [Term(word) for word in ("Leeuwenhoek", "Shostakovich", "Tchaikovsky")]
    fused = WhisperDecoder(whisper, terms=terms, term_bonus=1000.0).decode(encoded)
    assert [texts[0].text for texts in fused] == [texts[0].text for texts in WhisperDecoder(whisper).decode(encoded)]


@pytest.mark.parametrize(
    ("fused", "plain", "loss", "expected"),
    [
        ("the ur quan are here", "the irkwan are here", 9, False),
        ("we must go", "we must go they are coming for us", 0, True),
        ("we must go now", "we must go now we must go now we must go now", 0, False),
        ("a latte with milk with milk with milk", "a latte with milk", 0, True),
        ("hello orz yehat pkunk", "hello", 2, True),
        ("well orz yehat pkunk ur quan", "well that is your job not ours", 9, True),
        ("yehat yehat", "and check the load", 9, True),
        ("the orz orz are here", "the oars oars are here", 9, False),
        ("hello huffi muffi guffi", "hello huffy muffiguffy", 9, False),
        ("a latte with a lot of milk", "a latte", 12, True),
        ("a latte with a lot of milk", "a latte", 1, False),
    ],
)
def test_a_runaway_is_told_from_a_repair(fused, plain, loss, expected):
    term_words = {"ur", "quan", "orz", "yehat", "pkunk", "huffi", "muffi", "guffi"}
    assert has_run_away(fused.split(), plain.split(), loss, term_words) == expected


def test_music_and_silence_are_no_speech():
    assert all(is_no_speech(text, 0.0) for text in ("", "...", "[Music]", "♪ (applause) ♪"))
    assert is_no_speech("you", 0.9)
    assert not is_no_speech("[Music] Good morning.", 0.1)


@pytest.mark.parametrize(
    ("text", "no_speech", "is_dropped"),
    [
        (" the cat sat." * 14, 0.8, True),
        (" the cat sat." * 14, 0.1, False),
        (" the cat sat." * 3, 0.8, False),
        (" Nobody has said any of these words twice, however long the sentence goes on.", 0.8, False),
    ],
)
def test_a_loop_is_dropped_only_where_whisper_hears_no_speech(
    whisper, encoded, monkeypatch, text, no_speech, is_dropped
):
    decoder = WhisperDecoder(whisper)
    (tokens,) = decoder.tokens.encode([text])
    monkeypatch.setattr(PlainSearch, "results", lambda _: [[Ending(-1.0, tuple(tokens), (0.0,) * (len(tokens) + 1))]])
    monkeypatch.setattr("torchadapt.decode.fusion.decoder._Batch.no_speech", lambda *_: [no_speech])
    assert decoder.decode(encoded[:1])[0][0].text == ("" if is_dropped else text.strip())


def test_a_narrow_domain_earns_more_weight():
    narrow = ta.adapt(as_corpus([["the", "cat", "sat"], ["the", "dog", "ran"]] * 200), method="kn", device="cpu").model
    broad = model_of(0, [f"w{number}" for number in range(400)])
    assert entropy(narrow) == pytest.approx(math.log(2) / 4, abs=0.1)
    assert weight_for(entropy(narrow)) > 1.2 * weight_for(entropy(broad))


def test_the_processor_adds_the_scorers_gains_in_any_order_of_beams(whisper, models):
    processor = ta.fusion(models[0], whisper.tokenizer, background=models[1], weight=0.5)
    tokens = Tokens(whisper.tokenizer, "en", CPU)
    earlier = [whisper.network.generation_config.prev_sot_token_id, *tokens.encode([" ship"])[0]]
    sentences, start = ["the cat sat", "a dog ran"], len(earlier) + len(whisper.prompt("en"))
    texts = tokens.encode([" " + sentence for sentence in sentences])
    rows = torch.tensor([[*earlier, *whisper.prompt("en"), *text, tokens.end] for text in texts])
    for _ in range(2):  # The same processor serves a second call.
        totals = torch.zeros(2)
        for length in range(start, rows.shape[1]):
            order = torch.tensor([length % 2, 1 - length % 2])
            chosen = rows[order, length, None]
            scores = torch.full((2, whisper.network.config.vocab_size), -5.0).scatter_(1, chosen, 0.0)
            totals[order] += processor(rows[order, :length], scores).gather(1, chosen)[:, 0]
        assert totals.tolist() == pytest.approx([expected_gain(models, [one]) for one in sentences], abs=1e-3)


@pytest.mark.parametrize("beams", [1, 5])
def test_generate_takes_the_processor(whisper, encoded, beams):
    plain = generated(whisper, encoded[0], num_beams=beams)
    idle, eager = (ta.fusion(None, whisper.tokenizer, ["Leeuwenhoek"], term_bonus=bonus) for bonus in (0.0, 400.0))
    assert generated(whisper, encoded[0], num_beams=beams, logits_processor=[idle]) == plain
    assert "leeuwenhoek" in generated(whisper, encoded[0], num_beams=beams, logits_processor=[eager]).lower()


def test_the_processor_refuses_what_is_not_whispers(whisper):
    with pytest.raises(ta.InputError, match="Whisper's tokenizer"):
        ta.fusion(None, "openai/whisper-base", ["Leeuwenhoek"])
    with pytest.raises(ta.InputError, match="wieght"):
        ta.fusion(None, whisper.tokenizer, ["Leeuwenhoek"], wieght=1.0)


def test_the_processor_refuses_the_tokeniser_of_another_whisper(whisper):
    processor, prompt = ta.fusion(None, whisper.tokenizer, ["Leeuwenhoek"]), torch.tensor([whisper.prompt("en")])
    with pytest.raises(ta.InputError, match="does not fit this model"):
        processor(prompt + 1, torch.zeros(1, whisper.network.config.vocab_size))


def test_the_processor_keeps_half_precision_and_banned_tokens(whisper):
    processor, prompt = ta.fusion(None, whisper.tokenizer, ["ship"]), torch.tensor([whisper.prompt("en")])
    scores = torch.full((1, whisper.network.config.vocab_size), -torch.inf, dtype=torch.float16)
    assert torch.equal(processor(prompt, scores), scores)
    (ship,) = whisper.tokenizer.encode(" ship", add_special_tokens=False)
    scores[0, ship] = 0
    fused = processor(prompt, scores)
    assert fused.dtype == torch.float16 and fused[0, ship] > 0 and fused.isfinite().sum() == 1


@pytest.mark.parametrize(("earlier_words", "lists"), [(3, 2), (58, 1)])
@torch.inference_mode()
def test_a_near_miss_is_mended_unless_the_decoder_has_no_room_for_it(whisper, encoded, earlier_words, lists):
    decoder = WhisperDecoder(whisper, terms=[Term("Chipp"), Term("Shhip")], term_bonus=1000.0)
    tree = PrefixTree(whisper.network, encoded[:1])
    plain = PlainSearch(tree, tree.paths(tree.roots, np.array([decoder.task]))[:, -1], decoder.tokens.end, 1)
    (tokens,) = decoder.tokens.encode([" a" * earlier_words + " ship"])
    ending = Ending(-1.0, tuple(tokens), (*[0.0] * earlier_words, -1.0, 0.0))
    (found,) = decoder.near_misses.added_to([[ending]], FusedSearch(plain, decoder.fusion, decoder.options, 1))
    assert len(found) == lists and found[-1] == ending


def test_a_long_list_does_not_hold_the_beams_of_all_windows_at_once(whisper, encoded, monkeypatch):
    rows, log_probs = [], PrefixTree.log_probs
    monkeypatch.setattr(PrefixTree, "log_probs", lambda tree, nodes: rows.append(len(nodes)) or log_probs(tree, nodes))
    lists = WhisperDecoder(whisper).decode([encoded[0]] * 6, count=1000)
    assert max(rows) <= 5 * MOST_BEAMS and all(len(texts) >= MOST_BEAMS for texts in lists)


@pytest.mark.parametrize("float64", [True, False])
def test_an_accelerator_gives_what_the_cpu_does(whisper, models, tmp_path, float64):
    for name, model in zip(("model", "background"), models, strict=True):
        ta.save(model, tmp_path / f"{name}.safetensors")
    keys = {"terms": ["Ur-Quan", "Кот", "Shipe"], "background": tmp_path / "background.safetensors"}
    model, prompt = tmp_path / "model.safetensors", torch.tensor([whisper.prompt("en")])
    scores = torch.randn(1, whisper.network.config.vocab_size, generator=torch.Generator().manual_seed(0))

    def results(device):
        (heard,) = ta.transcribe(model, (noise(2), RATE), asr=whisper.info.name, device=device, **keys)
        processor = ta.fusion(model, whisper.tokenizer, device=device, **keys)
        return [word[:3] for word in heard.words], processor(prompt.to(device), scores.to(device)).cpu()

    words, fused = results(CPU)
    with simulated(float64) as sim:
        words_there, fused_there = results(sim.device)
    assert words_there == words != []
    torch.testing.assert_close(fused_there, fused)


def test_speech_outside_the_domain_gets_the_plain_transcript(whisper, encoded, models):
    foreign = ta.adapt(as_corpus([["x", "y"]] * 300 + [WORDS]), method="kn", device="cpu").model
    lists = WhisperDecoder(whisper, foreign, models[1], weight=1.0).decode(encoded)
    assert [texts[0].text for texts in lists] == [texts[0].text for texts in WhisperDecoder(whisper).decode(encoded)]
