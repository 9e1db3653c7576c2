"""This module decodes the sound of a local file with PyAV, from any point of time."""

import math
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import IO, Any, NamedTuple

import numpy as np

from ..base.errors import InputError

# These formats hold their sound themselves. Playlists, concat scripts and the like, which name other files, are absent.
_FORMATS = (
    "wav,w64,flac,mp3,ogg,mov,aac,loas,matroska,avi,asf,aiff,au,caf,nistsphere,amr,ac3,eac3,dts,wv,ape,tta,voc,flv,"
    "mpeg,mpegts,mxf,rm,dss"
)
_RUN_UP_SECONDS = 1.0  # After a seek, a lossy decoder needs some sound before its output is right.
_LEAST_GAP_SECONDS = 0.1  # Smaller jumps of the time stamps come from rounding.
_LONGEST_GAP_SECONDS = 600  # Larger ones are a new clock.
_HEAD_BYTES = 1 << 12
_UNKNOWN_WAV_BYTES = 0x7F000000  # A program that writes WAV to a pipe gives a size of about 2 or 4 GiB.
_FRAMING_BYTES = 1 << 10  # No container puts more than this between the packets of its only stream.
_TAG = re.compile(rb"ID3[\2-\4]\0|\ATAG|APETAGEX")  # MP3 files that were joined have tags among their packets.
_KEPT_OPEN = 8


def import_av() -> ModuleType:
    """Import PyAV, or say how to install it."""
    try:
        import av
    except ImportError:
        raise InputError("Reading audio needs the extra `speech`: pip install 'torchadapt[speech]'") from None
    return av


class Sound(NamedTuple):
    """`samples` [N, channels] at `rate` begin `start` seconds into their recording."""

    samples: np.ndarray
    rate: int
    start: float

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / self.rate


class _Bytes:
    """This is all that FFmpeg sees of a file: bytes without a name. After `release`, it opens again when needed."""

    def __init__(self, path: Path) -> None:
        self._path, self._place, self.size = path.absolute(), 0, path.stat().st_size
        self._file: IO[bytes] | None = None

    def read(self, size: int) -> bytes:
        if self._place >= self.size:
            return b""
        if self._file is None:
            self._file = self._path.open("rb")
        self._file.seek(self._place)
        data = self._file.read(size)
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        place = offset + {os.SEEK_CUR: self._place, os.SEEK_END: self.size}.get(whence, 0)
        if place < 0:
            return -1
        self._place = place
        return place

    def peek(self, place: int, size: int) -> bytes:
        """Read at `place`, without moving FFmpeg's position."""
        before, self._place = self._place, place
        data, self._place = self.read(size), before
        return data

    def tell(self) -> int:
        return self._place

    def release(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


class Media:
    """This is the main audio stream of a file. `damaged` has the start and end of each loss in the last reading."""

    def __init__(self, path: Path) -> None:
        self._av, self._path, self._bytes = import_av(), path, _Bytes(path)
        self._container: Any = None
        self._origin: float | None = None  # This is the time stamp of the recording's start.
        self.damaged: list[tuple[float, float]] = []
        self._skipped_bytes = False

    def _open(self) -> None:
        self.close()
        self._bytes.seek(0)
        options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
        try:
            self._container = self._av.open(self._bytes, "r", container_options=options, metadata_errors="replace")
        except self._av.FFmpegError:
            message = "is not audio of a known kind, or is damaged. Copy it again, or convert it to WAV or FLAC."
            raise InputError.at(self._path, None, message) from None
        streams = [stream for stream in self._container.streams.audio if stream.codec_context is not None]
        if not streams:
            raise InputError.at(self._path, None, "has no audio stream that can be read. Give a file with sound.")
        self.kind: str = self._container.format.name.split(",")[0]
        default = self._av.stream.Disposition.default
        self._stream = next((stream for stream in streams if stream.disposition & default), streams[0])

    def release(self) -> None:
        """Let go of the file, but keep what is known about it."""
        self._bytes.release()

    def close(self) -> None:
        if self._container is not None:
            self._container.close()
            self._container = None
        self.release()

    def _frames(self) -> Iterator[Any]:
        """Yield the decoded frames from here on, and None in place of each packet that is damaged."""
        is_alone, expected, page = len(self._container.streams) == 1, math.inf, None
        try:
            for packet in self._container.demux(self._stream):
                if is_alone and packet.pos not in (None, page):
                    self._skipped_bytes |= packet.pos > expected + _FRAMING_BYTES
                    expected = page = packet.pos
                expected += packet.size
                try:
                    yield from packet.decode()
                except self._av.FFmpegError:
                    if not _TAG.search(bytes(packet)):
                        yield None
        except (self._av.FFmpegError, IndexError):  # PyAV raises the second for a stream that no header announced.
            yield None

    def _from_start(self) -> tuple[Iterator[Any], float]:
        """Return all frames, and the time of the first. In a video, the sound may begin after the picture."""
        self._open()
        frames = self._frames()
        first = next((frame for frame in frames if frame is not None), None)
        if first is None:
            return iter(()), 0.0
        self._origin, delay = first.time, 0.0
        if first.time is not None and self._container.streams.video and self._container.start_time is not None:
            delay = first.time - self._container.start_time / self._av.time_base
            delay = delay if _LEAST_GAP_SECONDS < delay < _LONGEST_GAP_SECONDS else 0.0
            self._origin = first.time - delay
        return chain([first], frames), delay

    def _from_before(self, seconds: float) -> tuple[Iterator[Any], float]:
        """Return the frames from some time before `seconds`, and the time of the first."""
        if seconds <= 2 * _RUN_UP_SECONDS:
            return self._from_start()
        if self._container is None:
            self._from_start()
        for run_up in (_RUN_UP_SECONDS, 16 * _RUN_UP_SECONDS):  # Some formats only come near the time asked for.
            if self._origin is None or run_up > seconds:
                break
            try:
                stamp = int((self._origin + seconds - run_up) / self._stream.time_base)
                self._container.seek(stamp, stream=self._stream)
            except self._av.FFmpegError:
                break
            frames = self._frames()
            first = next((frame for frame in frames if frame is not None), None)
            if first is not None and first.time is not None:
                start = first.time - self._origin
                if start <= seconds - _RUN_UP_SECONDS / 2:
                    return chain([first], frames), start
        return self._from_start()

    def sounds(self, seconds: float) -> Iterator[Sound]:
        """Yield the sound to its end, beginning at `seconds` or earlier. Silence fills the gaps, to keep the times."""
        self.damaged, self._skipped_bytes = [], False
        frames, now = self._from_before(seconds)
        if now > seconds:
            now = 0.0
        converter, shape = None, None
        for frame in frames:
            if frame is None:
                self.damaged.append((now, now))
                continue
            rate, channels = frame.sample_rate, frame.layout.nb_channels
            gap = 0.0 if frame.time is None or self._origin is None else frame.time - self._origin - now
            if _LEAST_GAP_SECONDS < gap < _LONGEST_GAP_SECONDS:
                # Some recorders leave out pauses. A gap is only a loss if bytes had to be passed over.
                if self._skipped_bytes or self.kind == "flac":
                    self.damaged.append((now, now + gap))
                for missing in range(round(gap * rate), 0, -rate):
                    silence = Sound(np.zeros((min(missing, rate), channels), np.float32), rate, now)
                    yield silence
                    now = silence.end
            if converter is None or shape != (frame.format.name, frame.layout.name, rate):
                converter, shape = self._av.AudioResampler(format="flt"), (frame.format.name, frame.layout.name, rate)
            for converted in converter.resample(frame):
                samples = np.frombuffer(converted.planes[0], np.float32, converted.samples * channels)
                sound = Sound(samples.reshape(-1, channels), rate, now)
                yield sound
                now = sound.end

    def _stated_mp3_bytes(self) -> int:
        """Return the size that an MP3's encoder wrote into the first frame, after any tag, or 0 without that."""
        head = self._bytes.peek(0, 10)
        tag = sum(byte << 7 * place for place, byte in enumerate(head[:5:-1])) if head.startswith(b"ID3") else 0
        found = re.search(rb"(?s)(?:Xing|Info)\0\0\0[\3\7\x0b\x0f]....(....)", self._bytes.peek(tag, _HEAD_BYTES))
        return tag + int.from_bytes(found[1], "big") if found else 0

    @property
    def promised_seconds(self) -> float | None:
        """This is the length that the file's header states. It is None if there is only an estimate."""
        stream = self._stream
        if self.kind == "wav":  # FFmpeg cuts the stated length down to the size of the file.
            data = re.search(rb"(?s)\ARIFF.*?data(....)", self._bytes.peek(0, _HEAD_BYTES))
            size = int.from_bytes(data[1], "little") if data else 0
            is_cut = self._bytes.size < size < _UNKNOWN_WAV_BYTES and stream.bit_rate
            return 8 * size / stream.bit_rate if is_cut else None
        if self.kind == "matroska" and len(self._container.streams) == 1 and self._container.duration:
            return None if stream.duration else self._container.duration / self._av.time_base - (self._origin or 0)
        is_cut = self.kind == "mp3" and self._bytes.size < self._stated_mp3_bytes()
        is_stated = is_cut or self.kind in ("flac", "mov", "aiff")
        return float(stream.duration * stream.time_base) if is_stated and stream.duration else None


_kept: dict[tuple[int, ...], Media] = {}
_kept_lock = Lock()


def _identity(path: Path) -> tuple[int, ...]:
    """Return what tells this state of the file from all others. Anything but a file with content is refused."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        if re.search(r"(?:^|/)(?:https?|s3|gs|ftp|rtsp|rtmp):/", path.as_posix()):
            raise InputError.at(path, None, "is an address, and only local files are read. Download it.") from None
        raise InputError.at(path, None, "no such file. Check its path.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError.at(path, None, "is not a regular file. Save the audio in one.")
    if not status.st_size:
        raise InputError.at(path, None, "is empty. Copy or record it again.")
    return hash(path.absolute()), status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def opened(path: Path, keep: bool) -> Iterator[Media]:
    """Open a file's sound. With `keep`, the next reading takes it over, along with its index of places to seek to.

    MP3 and other formats have no such index, and would otherwise be scanned from their start for every segment.
    """
    media = None
    try:
        identity = _identity(path)
        with _kept_lock:
            media = _kept.pop(identity, None)
        media = media or Media(path)
        yield media
        if keep:
            media.release()
            with _kept_lock:
                _kept[identity], media = media, None
                if len(_kept) > _KEPT_OPEN:
                    media = _kept.pop(next(iter(_kept)))
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read ({error.strerror}). Check the file.") from None
    finally:
        if media is not None:
            media.close()
