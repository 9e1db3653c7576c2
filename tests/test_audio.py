"""Audio files of every kind give the signal that was put into them, and faulty ones a message."""

import os
import sys
import tracemalloc
import wave
from fractions import Fraction

import numpy as np
import pytest
import torch
from helpers import warnings_of

from torchadapt.base.errors import InputError
from torchadapt.speech import media
from torchadapt.speech.audio import audio_blocks
from torchadapt.speech.manifests import Utterance, find_utterances

av = pytest.importorskip("av", reason="needs the extra `speech`")
soundfile = pytest.importorskip("soundfile", reason="needs the extra `dev`")

RATE = 16000
CODECS = {
    "wav": ("pcm_s16le", 44100),
    "flac": ("flac", 22050),
    "mp3": ("libmp3lame", 22050),
    "opus": ("libopus", 48000),
    "m4a": ("aac", 16000),
    "mp4": ("aac", 32000),
    "webm": ("libopus", 48000),
}


def signal(seconds, rate=RATE, offset=0.0):
    """A rising tone, which is like itself at no other time."""
    time = offset + np.arange(round(seconds * rate)) / rate
    return (0.4 * np.sin(2 * np.pi * (200 * time + 15 * time**2))).astype(np.float32)


def encode(path, samples, codec, rate, video=False, delay=0):
    with av.open(str(path), "w") as container:
        sound = container.add_stream(codec, rate, layout="mono") if codec else None
        if video:
            picture = container.add_stream("mpeg4", 1, width=16, height=16)
            for _ in range(3):
                container.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
            container.mux(picture.encode(None))
        if sound:
            frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), delay * rate
            container.mux([*sound.encode(frame), *sound.encode(None)])
    return path


def read(path, rate=RATE, **fields):
    return joined(Utterance("u", path, **fields), rate)


def joined(utterance, rate=RATE):
    blocks = list(audio_blocks(utterance, rate))
    assert all(block.dtype == np.float32 and block.ndim == 1 for block in blocks)
    return np.concatenate(blocks)


def distance(found, expected):
    return np.linalg.norm(found[: len(expected)] - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audio")
    return {
        suffix: encode(folder / f"tone.{suffix}", signal(12, rate), codec, rate, video=suffix == "mp4")
        for suffix, (codec, rate) in CODECS.items()
    }


@pytest.mark.parametrize("suffix", CODECS)
def test_a_file_gives_its_signal_whatever_its_name(files, suffix, tmp_path, caplog):
    samples = read(files[suffix])
    assert len(samples) == pytest.approx(12 * RATE, abs=0.07 * RATE)
    assert distance(samples, signal(12)) < 0.1
    for name in ("wrong.wav", "wrong.mp3", "wrong.m3u8", "concat:no suffix"):
        (tmp_path / name).write_bytes(files[suffix].read_bytes())
        assert np.array_equal(joined(*find_utterances(tmp_path / name)), samples)
    assert not warnings_of(caplog)


@pytest.mark.parametrize("suffix", CODECS)
def test_segments_are_exact_in_any_order(files, suffix):
    rate = CODECS[suffix][1]
    whole = read(files[suffix], rate)
    slack = rate // 1000 if suffix == "webm" else 0  # Its time stamps are whole milliseconds.
    for offset in (7.3, 0.5, 10.02, 3.14, 3.5, 0.0):
        part = read(files[suffix], rate, offset=offset, duration=1.5, recording="tone")
        assert len(part) == 1.5 * rate
        first = round(offset * rate)
        starts = range(max(first - slack, 0), first + slack + 1)
        assert min(distance(whole[start:], part) for start in starts) < 0.02


@pytest.mark.parametrize("suffix", ["mp3", "flac"])
def test_many_segments_read_a_bounded_part_of_the_file_each(suffix, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 200 * 8000).astype(np.float32)
    soundfile.write(path := tmp_path / f"long.{suffix}", noise, 8000)
    sizes, original = [], media._Bytes.read
    monkeypatch.setattr(media._Bytes, "read", lambda self, size: sizes.append(size) or original(self, size))
    for offset in range(195, 0, -5):
        read(path, 8000, offset=offset, duration=1, recording="long")
    assert sum(sizes) < 10 * path.stat().st_size  # Reading from the start each time would take 20 times the size.


def test_memory_does_not_grow_with_the_length(tmp_path):
    soundfile.write(path := tmp_path / "long.wav", np.zeros(300 * 8000, np.int16), 8000)
    tracemalloc.start()
    count = sum(map(len, audio_blocks(Utterance("u", path), 8000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 300 * 8000 and peak < 2 * count  # All samples would take 4 bytes each.


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"])
@pytest.mark.parametrize("rate", [8000, 96000])
def test_wav_of_any_sample_type(tmp_path, subtype, rate):
    soundfile.write(path := tmp_path / "a.wav", signal(1, rate), rate, subtype)
    assert len(read(path)) == RATE and distance(read(path), signal(1)) < 0.03


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, 0), (0, 0, 1, 0, 0, 0), (1, -1) * 5])
def test_channels_neither_cancel_nor_weaken_a_voice(tmp_path, gains):
    soundfile.write(path := tmp_path / "a.wav", np.outer(signal(1, 8000), gains), 8000)
    assert distance(read(path), signal(1)) < 0.01


def test_two_speakers_are_both_heard_or_one_is_chosen(tmp_path):
    left, right = signal(1), signal(1, offset=20)
    soundfile.write(path := tmp_path / "a.wav", np.column_stack([left, right]), RATE)
    assert distance(read(path), left + right) < 0.01
    assert distance(read(path, channel=1), right) < 0.01
    with pytest.raises(InputError, match="has no channel 2"):
        read(path, channel=2)


def test_sound_that_starts_after_the_picture_keeps_its_time(tmp_path):
    path = encode(tmp_path / "a.mkv", signal(2), "flac", RATE, video=True, delay=3)
    assert distance(read(path), np.append(np.zeros(3 * RATE), signal(2))) < 0.01
    assert distance(read(path, offset=2.5), np.append(np.zeros(RATE // 2), signal(2))) < 0.01


def test_joined_files_may_change_their_rate(tmp_path, caplog):
    parts = [encode(tmp_path / f"{rate}.mp3", signal(2, rate), "libmp3lame", rate) for rate in (22050, 44100, 8000)]
    (path := tmp_path / "all.mp3").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert len(read(path)) / RATE == pytest.approx(6, abs=0.5) and not warnings_of(caplog)


def test_a_wav_that_was_written_to_a_pipe_is_whole(files, tmp_path):
    data = bytearray(files["wav"].read_bytes())
    for place in (4, data.index(b"data") + 4):
        data[place : place + 4] = b"\xff" * 4
    (path := tmp_path / "a.wav").write_bytes(data)
    assert np.array_equal(read(path), read(files["wav"]))


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "webm"])
def test_a_truncated_file_gives_what_it_has_and_then_says_so(files, suffix, tmp_path):
    data = files[suffix].read_bytes()
    (path := tmp_path / f"cut.{suffix}").write_bytes(data[: len(data) // 2])
    blocks = []
    with pytest.raises(InputError, match=rf"cut\.{suffix}: is cut short .* of its 12\.\d seconds"):
        blocks.extend(audio_blocks(Utterance("u", path), RATE))
    assert distance(np.concatenate(blocks), signal(4)) < 0.1


@pytest.mark.parametrize("suffix", ["flac", "mp3", "opus", "m4a"])
def test_damage_in_the_middle_is_reported(files, suffix, tmp_path):
    data = bytearray(files[suffix].read_bytes())
    third = len(data) // 3
    data[third : 2 * third] = np.random.default_rng(0).bytes(third)
    (path := tmp_path / f"bad.{suffix}").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_files_without_sound_are_named_with_the_cause(files, tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "page.mp3").write_text("<html>Not found</html>")
    (tmp_path / "cut.m4a").write_bytes(files["m4a"].read_bytes()[:5000])
    (tmp_path / "folder.wav").mkdir()
    encode(tmp_path / "mute.mp4", None, None, None, video=True)
    soundfile.write(tmp_path / "nan.wav", np.full(100, np.nan), RATE, "FLOAT")
    causes = {"empty.wav": "is empty", "page.mp3": "is not audio", "cut.m4a": "damaged", "mute.mp4": "no audio stream"}
    causes |= {"gone.wav": "no such file", "folder.wav": "not a regular file", "nan.wav": "not finite"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read(tmp_path / name)


def test_a_recording_of_no_length_is_silence(tmp_path):
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
    assert list(audio_blocks(Utterance("u", path), RATE)) == []


def test_times_beyond_the_end_are_reported(files, caplog):
    for suffix in CODECS:
        with pytest.raises(InputError, match=r"ends at 12\.\d+ s, but u starts at 500"):
            read(files[suffix], offset=500, duration=1, recording="tone")
    assert len(read(files["wav"], offset=11, duration=5, recording="tone")) == RATE
    assert len(read(files["wav"], duration=2)) == 2 * RATE
    assert "should last until 16" in caplog.text and "longer than its duration" in caplog.text


@pytest.mark.parametrize("name", ["list.wav", "list.m3u8", "list.ffconcat"])
@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile tone.mp3\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\ntone.mp3\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_file_that_names_another_is_not_followed(files, tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    os.link(files["mp3"], "tone.mp3")
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="is not audio"):
        read(tmp_path / name)


def test_samples_in_memory():
    mono = signal(1, 8000)
    stereo, integers = np.stack([mono, mono]), (mono * 32768).astype(np.int16)
    kinds = [
        mono,
        mono.tolist(),
        integers,
        (mono * 128 + 128.5).astype(np.uint8),
        stereo,
        stereo.T,
        torch.tensor(stereo),
    ]
    utterances = find_utterances([(samples, 8000) for samples in kinds])
    assert [utterance.id for utterance in utterances] == list("0123456")
    assert all(distance(joined(utterance), signal(1)) < 0.02 for utterance in utterances)
    assert len(find_utterances((mono, 8000))) == 1
    for audio in (mono, [mono], (mono, 16), (["a"], 8000), (np.zeros((2, 2, 2)), 8000), [], None):
        with pytest.raises(InputError):
            find_utterances(audio)


def test_without_the_extra_the_message_says_how_to_install_it(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r"torchadapt\[speech\]"):
        read(files["wav"])
