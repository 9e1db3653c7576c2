"""Make the large benchmark text from Debian's `linux-source-6.1`: its C files as lower-case words and numbers.

    apt-get download linux-source-6.1 && dpkg-deb -x linux-source-6.1_*.deb linux
    python benchmarks/large_text.py source=linux/usr/src/linux-source-6.1.tar.xz out=linux.txt

Each line of code with a word or a number is a sentence, and each file a document.
"""

import tarfile
from pathlib import Path

import numpy as np
from common import parse_args


def words_of(code: bytes) -> list[bytes]:
    """The lines of a file, with a space around each run of letters and each run of digits."""
    data = np.frombuffer(code.lower() + b"\n", np.uint8)
    kind = ((data >= 97) & (data <= 122)) + 2 * ((data >= 48) & (data <= 57))
    plain = np.where((kind > 0) | (data == 10), data, np.uint8(32))
    spaced = np.insert(plain, np.flatnonzero(kind[1:] + kind[:-1] == 3) + 1, 32)
    return [b" ".join(words) for line in spaced.tobytes().split(b"\n") if (words := line.split())]


def main() -> None:
    options, _ = parse_args(__doc__, source="/usr/src/linux-source-6.1.tar.xz", out="linux.txt")
    words = 0
    with tarfile.open(options["source"], "r|xz", bufsize=1 << 16) as archive, Path(options["out"]).open("wb") as out:
        for member in archive:
            if member.name.endswith(".c") and member.isfile() and (file := archive.extractfile(member)):
                text = b"".join(line + b"\n" for line in words_of(file.read()))
                out.write(text + b"\n")
                words += text.count(b" ") + text.count(b"\n")
    print(f"{options['out']}: {words:,} words")


if __name__ == "__main__":
    main()
