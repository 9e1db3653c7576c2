import re

import pytest

from torchadapt.text.demo import _docstrings, _modules, _sentences, demo_texts


@pytest.fixture(scope="module")
def texts():
    return demo_texts()


def test_every_part_has_enough_clean_text(texts):
    least_words = {"background": 200_000, "train": 20_000, "dev": 2_000, "test": 2_000}
    assert texts.keys() == least_words.keys()
    for name, documents in texts.items():
        assert sum(len(document.split()) for document in documents) > least_words[name]
        assert all(re.fullmatch(r"[a-z0-9]+([ \n][a-z0-9]+)*", document) for document in documents)


def test_no_domain_sentence_is_repeated(texts):
    sentences = "\n".join(texts["train"] + texts["dev"] + texts["test"]).split("\n")
    assert len(sentences) == len(set(sentences))


def test_is_deterministic(texts):
    assert demo_texts() == texts


def test_keeps_prose_and_drops_code_and_formulas():
    docstring = """Applies a :class:`Linear` map, e.g. to the
    input. It doesn't change the shape :math:`(N, C)`.

    .. math::
        y is not a sentence here

    Args:
        bias (bool): whether to learn a bias
        size: the number of features

    >>> print(model)
    this is only printed output

    result = one + two + three + four
    """
    assert _sentences(docstring) == [
        "applies a linear map e g to the input",
        "it doesnt change the shape",
        "whether to learn a bias",
        "the number of features",
    ]


def test_reads_only_docstrings_outside_tests(tmp_path):
    source = '# a stray """\nquotes = \'"""\'\ndata = """\nnot this\n"""\ndef f():\n    r"""But this."""\n'
    for folder in ("library", "tests", "site-packages"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "module.py").write_text(source)
    assert [list(_docstrings(path)) for path in _modules(tmp_path)] == [["But this."]]
