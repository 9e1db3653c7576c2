"""Word and PDF files, written by other libraries, give their prose and nothing else."""

import gzip
import io
import textwrap
import zipfile
import zlib

import pytest

import torchadapt as ta
from torchadapt.base import limits
from torchadapt.text.documents.hyphens import Hyphens
from torchadapt.text.documents.pdf_lines import Word, page_of
from torchadapt.text.source import Source

docx = pytest.importorskip("docx", reason="python-docx writes the Word files")
pytest.importorskip("reportlab", reason="ReportLab writes the PDF files")
from reportlab import platypus  # noqa: E402
from reportlab.lib.styles import getSampleStyleSheet  # noqa: E402
from reportlab.pdfgen.canvas import Canvas  # noqa: E402

TITLE = "Keeping bees"
PROSE = [
    "A colony needs about 20 kilograms of honey to last from the first frost until the willows flower in the spring. "
    "Dr. Meyer weighed 35 hives in 1998, and found that the lightest of them stood in the open, facing the north wind.",
    "Why do the bees leave? They swarm when the queen has no room left to lay, which happens in May and June, and "
    "a keeper who adds a box in good time will seldom have to fetch them down from the top of a neighbour's tree.",
    "Smoke calms them, because they fill themselves with honey as soon as they smell it, and a bee that is full can "
    "hardly bend enough to sting. A good smoker costs $40 and burns dry grass, pine needles or strips of old sacking.",
]
CODE = "hive --weigh --all"


def paragraphs(path):
    return [line for batch in Source(path)._batches() for line in batch.data.decode().splitlines()]


def sentences(path, **settings):
    return [" ".join(words) for document in ta.read_corpus(path, **settings).to_documents() for words in document]


def typeset(path, story):
    """Set a story in two columns on small pages, each with a header and a number."""

    def decorate(canvas, document):
        canvas.setFont("Helvetica", 10)
        canvas.drawString(30, 180, "The keeper's handbook")
        canvas.drawString(200, 15, str(document.page))

    frames = [platypus.Frame(left, 35, 190, 125) for left in (20, 220)]
    template = platypus.PageTemplate(frames=frames, onPage=decorate)
    platypus.BaseDocTemplate(str(path), pagesize=(430, 200), pageTemplates=[template]).build(story)
    return path


def drawn(path, *pages, **options):
    """Write a PDF file whose pages are lists of a line's left edge, baseline, text, font and size."""
    canvas = Canvas(str(path), **options)
    for page in pages:
        for left, baseline, text, *font in page:
            canvas.setFont(*font or ("Times-Roman", 10))
            canvas.drawString(left, baseline, text)
        canvas.rect(10, 10, 5, 5)
        canvas.showPage()
    canvas.save()
    return path


def word_file(path, body, prologue=""):
    namespaces = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:mc="urn:mc"'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "word/document.xml", f"{prologue}<w:document {namespaces}><w:body>{body}</w:body></w:document>"
        )
    return path


def run(text, properties=""):
    return f"<w:r><w:rPr>{properties}</w:rPr><w:t>{text}</w:t></w:r>"


def field(code, result):
    begin, separate, end = (f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>' for kind in ("begin", "separate", "end"))
    return f"{begin}<w:r><w:instrText>{code}</w:instrText></w:r>{separate}{result}{end}"


def test_the_same_prose_gives_the_same_sentences_in_every_format(tmp_path):
    prose = PROSE * 3
    wrapped = "\n\n".join(textwrap.fill(paragraph, 72) for paragraph in prose)
    (tmp_path / "a.txt").write_text(f"{TITLE}\n\n{wrapped}\n")
    (tmp_path / "a.md").write_text(f"# {TITLE}\n\n```\n{CODE}\n```\n\n{wrapped.replace('colony', '[colony](c.md)')}\n")
    body = "".join(f"<p>{paragraph.replace('queen', '<b>queen</b>')}</p>" for paragraph in prose)
    (tmp_path / "a.html").write_text(f"<html><body><h1>{TITLE}</h1><pre>{CODE}</pre>{body}</body></html>")
    cues = [TITLE, *(cue for paragraph in prose for cue in textwrap.wrap(paragraph, 40))]
    times = [f"00:{second // 60:02}:{second % 60:02}" for second in [0, *range(5, 5 + len(cues))]]
    subtitles = (f"{n + 1}\n{times[n]},000 --> {times[n]},900\n{cue}\n\n" for n, cue in enumerate(cues))
    (tmp_path / "a.srt").write_text("".join(subtitles))

    document = docx.Document()
    document.sections[0].header.paragraphs[0].text = "The keeper's handbook"
    document.add_heading(TITLE)
    document.add_paragraph().add_run(CODE).font.name = "Courier New"
    for paragraph in prose:
        document.add_paragraph(paragraph)
    document.save(tmp_path / "a.docx")

    styles = getSampleStyleSheet()
    story = [platypus.Paragraph(TITLE, styles["Heading2"]), platypus.Preformatted(CODE, styles["Code"])]
    typeset(tmp_path / "a.pdf", story + [platypus.Paragraph(paragraph, styles["BodyText"]) for paragraph in prose])

    expected = sentences(tmp_path / "a.txt", spoken=True)
    assert len(expected) == 19 and expected[0] == "keeping bees"
    assert expected[2].startswith("doctor meyer weighed thirty five hives in nineteen ninety eight and")
    for ending in ("md", "html", "srt", "docx", "pdf"):
        assert sentences(tmp_path / f"a.{ending}", spoken=True) == expected, ending


def test_word_gives_lists_and_cells_but_no_comments(tmp_path):
    document = docx.Document()
    document.add_comment(document.add_paragraph("Bring these").runs, "Is that all?")
    document.add_paragraph("A veil", "List Bullet")
    for cell, text in zip(document.add_table(1, 2).rows[0].cells, ["Spring", "Feed them"], strict=True):
        cell.text = text
    document.add_paragraph("Keeping bees\t3", document.styles.add_style("toc 1", 1))
    document.sections[0].footer.paragraphs[0].text = "Page 1"
    document.save(saved := io.BytesIO())
    (tmp_path / "no ending").write_bytes(gzip.compress(saved.getvalue()))
    assert paragraphs(tmp_path / "no ending") == ["Bring these", "A veil", "Spring", "Feed them"]


def test_word_is_read_as_it_is_shown_with_changes_accepted(tmp_path):
    box = f"<w:txbxContent><w:p>{run('In a box')}</w:p></w:txbxContent>"
    choices = f"<mc:AlternateContent><mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback></mc:AlternateContent>"
    body = [
        field("TOC \\o", run("Hives") + field("PAGEREF a", run("3")) + "</w:p><w:p>" + run("Swarms")),
        f"{run('The ')}<w:del>{run('old ')}</w:del><w:ins>{run('new ')}</w:ins>{run('que')}{run('en', '<w:b/>')}",
        f"{run('See ')}<w:r>{choices}</w:r>" + field('HYPERLINK "https://example.org"', run("the list")),
        f"<w:pPr><w:rPr><w:del/></w:rPr></w:pPr>{run('Two halves ')}<w:moveFrom>{run('moved')}</w:moveFrom>",
        run("join") + run(" unseen", "<w:vanish/>"),
    ]
    path = word_file(tmp_path / "a.docx", "".join(f"<w:p>{paragraph}</w:p>" for paragraph in body))
    assert paragraphs(path) == ["The new queen", "See the list", "In a box", "Two halves join"]


def test_pdf_pages_lose_their_furniture_and_join_their_sentences(tmp_path):
    contents = [(72, 700, "Contents"), (72, 680, "Hives . . . . . . . . 2"), (72, 668, "Swarms . . . . . . . 3")]
    first = [
        (72, 800, "Hives"),
        (500, 800, "2"),
        (72, 700, "Where they stand", "Times-Bold", 10),
        (72, 688, "A hive should face the morning sun, and it needs some shelter from the pre-"),
        (72, 676, "vailing wind. A well-drained slope is best, and the next best is a dry and well-"),
        (72, 664, "drained meadow that lies no more than a mile or two from the orchards around"),
        (72, 100, "A footnote stands between the halves.", "Times-Roman", 8),
    ]
    second = [
        (72, 800, "Swarms"),
        (500, 800, "3"),
        (72, 700, "Hereford or Worcester."),
        (72, 688, "• a veil"),
        (72, 676, "• a smoker"),
        (72, 650, "Spring"),
        (200, 650, "Feed them"),
    ]
    assert paragraphs(drawn(tmp_path / "a.bin", contents, first, second)) == [
        "Where they stand",
        "A hive should face the morning sun, and it needs some shelter from the prevailing wind. A well-drained slope "
        "is best, and the next best is a dry and well-drained meadow that lies no more than a mile or two from the "
        "orchards around Hereford or Worcester.",
        "A footnote stands between the halves.",
        *["a veil", "a smoker", "Spring", "Feed them"],
    ]


def test_bare_lines_stay_apart_and_lose_a_header_without_a_gap(tmp_path):
    orders = ["turn on the lights", "call my mother now", "stop", "play some music"]
    texts = [["Orders", *orders, f"Page {number} of 2"] for number in (1, 2)]
    pages = [[(72, 700 - 12 * row, line) for row, line in enumerate(lines)] for lines in texts]
    assert paragraphs(drawn(tmp_path / "a.pdf", *pages)) == orders * 2


def test_a_typescript_is_not_code(tmp_path):
    lines = [(72, 700 - 24 * n, line, "Courier", 12) for n, line in enumerate(textwrap.wrap(PROSE[0], 60))]
    assert paragraphs(drawn(tmp_path / "a.pdf", lines)) == PROSE[:1]
    typed = run(PROSE[0], '<w:rFonts w:ascii="Courier New"/>')
    assert paragraphs(word_file(tmp_path / "a.docx", f"<w:p>{typed}</w:p>")) == PROSE[:1]


def test_ligatures_loose_accents_and_marks_of_footnotes_are_undone():
    words = [
        Word("ﬁne", 0, 20, 100, 10, False, False, True),
        Word("caf´e", 23, 45, 100, 10, False, False, True),
        Word("12", 45, 50, 104, 7, False, False, False),
    ]
    assert [line.text for line in page_of(0, 800, words).lines] == ["fine café"]


@pytest.mark.parametrize(
    ("lines", "joined"),
    [
        ("hyphen-\nation", "hyphenation"),
        ("anti-\nAmerican", "anti-American"),
        ("64-\nbit", "64-bit"),
        ("state-of-\nthe-art", "state-of-the-art"),
        ("pre-\nand post-war", "pre- and post-war"),
        ("https://www.\nexample.org/a-\nb here", "https://www.example.org/a-b here"),
        ("https://example.org/\nfor more", "https://example.org/\nfor more"),
    ],
)
def test_a_hyphen_that_belongs_to_its_word_stays(lines, joined):
    assert Hyphens([lines]).join(lines) == joined


def test_an_unreadable_file_gets_its_cause_and_costs_a_folder_nothing_else(tmp_path, caplog):
    page = [(72, 700, "Bees sleep.")]
    drawn(tmp_path / "scan.pdf", [])
    drawn(tmp_path / "locked.pdf", page, encrypt="secret")
    (tmp_path / "cut.pdf").write_bytes((tmp_path / "scan.pdf").read_bytes()[:200])
    (tmp_path / "cut.docx").write_bytes(word_file(tmp_path / "cut.docx", "").read_bytes()[:-30])
    (tmp_path / "locked.docx").write_bytes(b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"))
    causes = {"scan": "probably scanned", "locked": "encrypted", "cut": "damaged"}
    bad = sorted(tmp_path.iterdir())
    with pytest.raises(ta.InputError, match=r"cut\.docx: .*damaged"):
        sentences(tmp_path / "cut.docx")
    with pytest.raises(ta.InputError, match=r"locked\.docx: .*encrypted"):
        sentences(tmp_path / "*.docx")
    (tmp_path / "good.txt").write_text("bees sleep\n")
    caplog.clear()
    assert sentences(tmp_path) == ["bees sleep"]
    for path in bad:
        assert any(str(path) in message and causes[path.stem] in message for message in caplog.messages), path


@pytest.mark.parametrize(
    ("body", "prologue", "cause"),
    [
        ("<w:p/>" * 2000, "", "more than the limit"),
        (" " * 200_000, "", "more than the limit"),
        ("<w:p>" * 300 + "</w:p>" * 300, "", "nesting"),
        (f"<w:p>{run('&a;')}</w:p>", '<!DOCTYPE d [<!ENTITY a "ha">]>', "entities"),
    ],
    ids=["tags", "bytes", "nesting", "entities"],
)
def test_limits_hold_for_word(tmp_path, monkeypatch, body, prologue, cause):
    monkeypatch.setattr(limits, "WORD_TAGS", 1000)
    monkeypatch.setattr(limits, "MARKUP_BYTES", 100_000)
    with pytest.raises(ta.InputError, match=cause):
        sentences(word_file(tmp_path / "a.docx", body, prologue))


def test_a_pdf_stream_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PDF_MEMORY_BYTES", 48 << 20)
    packer = zlib.compressobj(1)
    stream = b"".join(packer.compress(bytes(2**20)) for _ in range(100)) + packer.flush()
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 99 99]/Contents 4 0 R>>",
        b"<</Filter/FlateDecode/Length %d>>stream\n%s\nendstream" % (len(stream), stream),
    ]
    body = b"".join(b"%d 0 obj\n%s\nendobj\n" % pair for pair in enumerate(objects, 1))
    (tmp_path / "a.pdf").write_bytes(b"%PDF-1.4\n" + body + b"trailer<</Root 1 0 R>>\n%%EOF")
    with pytest.raises(ta.InputError, match="limit on memory"):
        sentences(tmp_path / "a.pdf")


def test_without_the_extra_a_message_names_it(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("torchadapt.text.documents.binary.find_spec", lambda module: None)
    with pytest.raises(ta.InputError, match=r"torchadapt\[documents\]"):
        sentences(drawn(tmp_path / "a.pdf", []))
    (tmp_path / "good.txt").write_text("bees sleep\n")
    assert sentences(tmp_path) == ["bees sleep"]
    assert "extra `documents`" in caplog.text
