"""The same as `torchadapt evaluate`."""

from torchadapt.cli.main import run

if __name__ == "__main__":
    run("evaluate")
