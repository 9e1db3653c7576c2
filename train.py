"""The same as `torchadapt train`."""

from torchadapt.cli.main import run

if __name__ == "__main__":
    run("train")
