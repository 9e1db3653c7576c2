"""Recognisers are found, described and loaded, and what could run code is refused."""

import hashlib
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import torch
from recognisers import LABELS, RATE, noise, write_processor, write_tiny_recogniser
from safetensors.torch import load_file, save_file

import torchadapt as ta
from torchadapt.pretrained.ctc import CTCRecogniser
from torchadapt.pretrained.description import describe

transformers = pytest.importorskip("transformers", reason="the extra speech is not installed")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_tiny_recogniser(tmp_path_factory.mktemp("recogniser"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "recogniser")


def load(folder):
    return CTCRecogniser(describe(str(folder)), torch.device("cpu"))


def change(path, **keys):
    path.write_text(json.dumps((json.loads(path.read_text()) if path.exists() else {}) | keys))


def test_outputs_and_labels_are_those_of_transformers(folder, capfd):
    capfd.readouterr()
    recogniser, samples = load(folder), noise(1)
    assert capfd.readouterr() == ("", "")
    processor = transformers.Wav2Vec2Processor.from_pretrained(folder)
    network = transformers.Wav2Vec2ForCTC.from_pretrained(folder)
    logits = network(**processor(samples, sampling_rate=RATE, return_tensors="pt")).logits[0].detach()
    assert np.allclose(recogniser.log_probs(samples), logits.log_softmax(1), atol=1e-4)
    assert list(recogniser.info.labels) == processor.tokenizer.convert_ids_to_tokens(range(len(LABELS)))
    assert recogniser.frame_seconds == pytest.approx(0.02)


def test_a_model_of_spectrograms_has_its_own_frame_rate(tmp_path):
    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}
    config = transformers.Wav2Vec2BertConfig(vocab_size=len(LABELS), add_adapter=True, **sizes)
    transformers.Wav2Vec2BertForCTC(config).half().save_pretrained(tmp_path)
    recogniser = load(write_processor(tmp_path, extractor="SeamlessM4TFeatureExtractor"))
    assert recogniser.frame_seconds == pytest.approx(0.04)
    assert len(recogniser.log_probs(noise(4))) == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    ("files", "labels", "blank"),
    [
        (
            {
                "vocab.json": {"deu": {"ä": 0, "_": 1, "[PAD]": 2}, "eng": {"a": 0}},
                "tokenizer_config.json": {"target_lang": "deu", "pad_token": "[PAD]", "word_delimiter_token": "_"},
                "added_tokens.json": {"<s>": 3, "</s>": 4},
            },
            ("ä", "|", "[PAD]", "<s>"),
            2,
        ),
        (
            {"tokenizer.json": {"model": {"vocab": [["▁a", -1], ["b", -2]]}, "added_tokens": []}},
            ("▁a", "b", "<unused>", "<unused>"),
            3,
        ),
        (
            {"tokenizer.json": {"model": {"vocab": {"Ġa": 0, "Ã©": 1, "Ã": 2}}, "decoder": {"type": "ByteLevel"}}},
            (" a", "é", "<byte>", "<unused>"),
            3,
        ),
    ],
)
def test_labels_of_other_tokenisers(tmp_path, files, labels, blank):
    files = files | {"config.json": {"vocab_size": 4, "pad_token_id": 3}, "preprocessor_config.json": {}}
    for name, content in files.items():
        change(tmp_path / name, **content)
    info = describe(str(tmp_path))
    assert (info.labels, info.blank) == (labels, blank)


def drop_the_head(folder):
    weights = load_file(folder / "model.safetensors")
    save_file({key: value.clone() for key, value in weights.items() if "lm_head" not in key}, folder / "headless")
    del weights
    (folder / "headless").replace(folder / "model.safetensors")


def name_a_pickle_as_a_shard(folder):
    (folder / "model.safetensors").rename(folder / "weights.bin")
    change(folder / "model.safetensors.index.json", weight_map={"lm_head.bias": "weights.bin"})


def bring_code(folder):
    (folder / "own.py").write_text("raise SystemExit('the code ran')")
    change(folder / "config.json", model_type="own", auto_map={"AutoConfig": "own.C", "AutoModelForCTC": "own.M"})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "model.safetensors").rename(folder / "pytorch_model.bin"), "no model.safetensors"),
        (lambda folder: (folder / "model.safetensors").write_bytes(b"cut"), "cannot be loaded"),
        (lambda folder: (folder / "config.json").write_text("{\n,"), "config.json, line 2"),
        (lambda folder: (folder / "config.json").unlink(), "has no config.json"),
        (lambda folder: (folder / "vocab.json").unlink(), "has no vocab.json"),
        (lambda folder: change(folder / "vocab.json", a=[1]), "no list of labels"),
        (lambda folder: change(folder / "config.json", model_type="whisper"), "or a Whisper model for transcription"),
        (lambda folder: change(folder / "config.json", architectures=["BertModel"]), "not a CTC recogniser"),
        (lambda folder: change(folder / "config.json", transformers_weights="adapter_model.bin"), "may run code"),
        (lambda folder: write_processor(folder, extractor="SeamlessM4TFeatureExtractor"), "cannot be loaded"),
        (name_a_pickle_as_a_shard, "not its own safetensors"),
        (drop_the_head, "lacks weights, such as lm_head"),
        (bring_code, "needs code of its own"),
    ],
)
def test_an_unfit_model_is_refused(folder, spoil, message):
    spoil(folder)
    with pytest.raises(ta.InputError, match=message):
        load(folder)


def hub_of(folder):
    """Return a server on loopback that offers the folder as the model `some/model`."""

    class Hub(BaseHTTPRequestHandler):
        def do_GET(self):
            body = b"{}"
            if self.path.startswith("/api/models/some/model"):
                files = [{"rfilename": path.name} for path in folder.iterdir()]
                body = json.dumps({"id": "some/model", "siblings": files}).encode()
            elif self.path.startswith("/some/model/resolve/"):
                body = (folder / self.path.rpartition("/")[2]).read_bytes()
            self.send_response(200 if "some/model" in self.path else 404)
            self.send_header("X-Repo-Commit", "a" * 40)
            self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        def do_HEAD(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    return HTTPServer(("127.0.0.1", 0), Hub)


FETCH = """
import sys
import torchadapt as ta
from torchadapt.pretrained.description import describe
from torchadapt.pretrained.files import fetch_weights

class Printer(ta.Observer):
    def progress(self, detail):
        print(detail)

info = describe("some/model")
fetch_weights(info.name, info.folder, Printer())
print(*sorted(path.name for path in info.folder.iterdir()))
try:
    describe("other/model")
except ta.InputError as error:
    print(error)
assert not {"torch", "transformers"} & set(sys.modules)
"""


def test_a_download_shows_progress_and_then_serves_offline(folder, tmp_path):
    def fetch(port):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("HF_")}
        environment |= {"HF_HOME": str(tmp_path / "cache"), "HF_ENDPOINT": f"http://127.0.0.1:{port}"}
        environment |= {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
        done = subprocess.run([sys.executable, "-c", FETCH], env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    (folder / "pytorch_model.bin").write_bytes(b"a pickle")
    with hub_of(folder) as hub:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        online = fetch(hub.server_port)
        hub.shutdown()
    assert "download: 100%" in online and "model.safetensors" in online and "pytorch_model.bin" not in online
    assert "Check the name" in online
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        offline = fetch(deaf.getsockname()[1])
    assert "model.safetensors" in offline and "Hub cannot be reached" in offline
