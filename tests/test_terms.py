"""Lists of terms are read as people save them, their terms come out as written, and their errors are counted."""

from types import SimpleNamespace

import pytest

from torchadapt.base.errors import InputError
from torchadapt.cli.summary import print_figures
from torchadapt.models.speech_settings import SpeechSettings
from torchadapt.run.board import final_figures
from torchadapt.run.report.speech import terms_section
from torchadapt.speech.term_errors import TermJudge
from torchadapt.speech.transcript import Alternative, TimedWord, Transcript
from torchadapt.speech.word_errors import Judged
from torchadapt.speech.written import as_written, respeller_for
from torchadapt.text.settings import TextSettings
from torchadapt.text.terms import Term, as_edited, merged_terms, read_terms, ways_to_say, write_terms
from torchadapt.text.written.forms import WrittenForm

SPOKEN = TextSettings(spoken=True)
LIST = "Ur-Quan\nC#\nSQL\tsequel, s q l\t2.5\nCafé Noir\t\t0\n"
TERMS = (Term("Ur-Quan"), Term("C#"), Term("SQL", ("sequel", "s q l"), 2.5), Term("Café Noir", (), 0))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("terms.txt", LIST.encode()),
        ("terms.txt", LIST.replace("\n", "\r\n\r\n").encode("utf-8-sig")),
        ("terms.txt", LIST.replace("\n", "\r").encode("utf-16")),
        ("terms.txt", LIST.strip().encode("cp1252")),
        ("terms.txt", "# Names\n- Ur-Quan\u200b \n\tC#,\nSQL\tsequel\nSQL\ts q l\t2,5\nCafe\u0301\xa0Noir\t0".encode()),
        ("terms.tsv", 'Term\tSaid\tWeight\nUr-Quan\t\t\nC#\n\t\t\nSQL\t"sequel, s q l"\t2.5\nCafé Noir\t\t0'.encode()),
        ("terms.csv", 'term,said,weight\nUr-Quan,,\nC#\n,,\nSQL,"sequel, s q l",2.5\nCafé Noir,,0'.encode()),
        ("terms.csv", "sep=;\nUr-Quan;;\nC#;;\nSQL;sequel, s q l;2,5\nCafé Noir;;0".encode()),
    ],
)
def test_a_list_is_read_however_it_was_saved(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    assert read_terms(tmp_path / name) == TERMS


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SQL\tsequel\ts q l", "is no weight"),
        ("SQL\t\t-1", "from 0 to"),
        ("SQL\t\t1e999", "from 0 to"),
        ("SQL\tsequel\t1\tmore", "too many columns"),
        ("\tsequel\t2", "term is missing"),
        ("Orz, Umgah, Pkunk", "several terms"),
        ("SQL    sequel", "several terms or columns"),
        ("SQL,2", "several terms or columns"),
        ('SQL\t"sequel', "not closed"),
        ("?!", "no letter"),
        ("word " * 30, "too long"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    (tmp_path / "terms.txt").write_text(f"Orz\n\n{line}\n")
    with pytest.raises(InputError, match=f"terms.txt, line 3: .*{cause}"):
        read_terms(tmp_path / "terms.txt")


def test_python_gives_the_terms_themselves():
    assert read_terms(["Ur-Quan", " C# ", "", TERMS[2], "Café Noir\t0"]) == TERMS
    with pytest.raises(InputError, match=r"entry 2: .*no string"):
        read_terms(["Orz", 3])


def test_written_terms_are_read_back(tmp_path):
    odd = ["a, b, c", '"Ace"', "# one", "- x", "1,3-butadiene", "x;y", "Inc,", "#tag", "[a]"]
    terms = (Term("Name", ("say",)), *TERMS, Term("Orz", found=True), *map(Term, odd))
    with (tmp_path / "terms.txt").open("wb") as file:
        write_terms(terms)(file)
    assert read_terms(tmp_path / "terms.txt") == terms


def test_later_terms_win_but_found_ones_never_do():
    merged = merged_terms([Term("ur quan"), Term("Orz")], [Term("Ur-Quan", weight=2), Term("ORZ", found=True)])
    assert merged == (Term("Ur-Quan", weight=2), Term("Orz"))


def test_ways_to_say_are_in_spoken_form():
    terms = [Term("R2-D2", ("Artoo", "artoo")), Term("C#")]
    assert ways_to_say(terms, SPOKEN) == [("r two d two", "artoo"), ("c sharp",)]


def respeller(terms, forms=(), only_terms=False, **text):
    speech = SpeechSettings(written=tuple(WrittenForm(*form, 3) for form in forms))
    model = SimpleNamespace(speech=speech, text=TextSettings(spoken=True, **text))
    return respeller_for(model, True, read_terms(terms), only_terms=only_terms)


def transcript_of(*words):
    timed = tuple(TimedWord(word, place, place + 0.5, 1 - place / 8) for place, word in enumerate(words))
    return Transcript("u", " ".join(words), 0, timed, (Alternative(" ".join(words), 0),))


@pytest.mark.parametrize(
    ("terms", "heard", "written"),
    [
        (["Ur-Quan"], "the ur quan came", "the Ur-Quan came"),
        (["Ur-Quan"], "THE UR QUAN'S SHIP", "THE Ur-Quan's SHIP"),
        (["Ur-Quan"], "“Ur quan’s,” (anti-ur-quan). Ur'quan!", "“Ur-Quan’s,” (anti-Ur-Quan). Ur-Quan!"),
        (["Ultron"], "C'est l'ultron, d’ultron.", "C'est l'Ultron, d’Ultron."),
        (["Zoq", "Zoq-Fot-Pik", "Fot"], "zoq fot pik or zoq/fot", "Zoq-Fot-Pik or Zoq/Fot"),
        (["SQL\tsequel, s q l"], "Sequel, or S.Q.L. as in s q l", "SQL, or SQL as in SQL"),
        (["GPT-4"], "gpt4, GPT 4 or gpt four", "GPT-4, GPT-4 or GPT-4"),
        (["C#", "C++", ".NET", "A*"], "a c sharp net, c++ and .net", "a C# net, C++ and .NET"),
        (["Yahoo!", "U.S."], "yahoo! In the u.s. Ask yahoo.", "Yahoo! In the U.S. Ask Yahoo!"),
        (["St. Louis", "Node.js"], "st. louis, saint louis, node.js", "St. Louis, St. Louis, Node.js"),
        (["kubectl", "iPhone"], "Kubectl runs Kubectl. Iphone too.", "Kubectl runs kubectl. iPhone too."),
        (["McDonald's", "Orz"], "mcdonald’s and orz's", "McDonald's and Orz's"),
        (["Polish", "polish"], "Polish or polish", "Polish or polish"),
        (["PyTorch\t派托奇", "張偉\t张伟"], "张伟用派托奇和pytorch。", "張偉用PyTorch和PyTorch。"),
        (["PyTorch", "K8s\t쿠버"], "pytorch를 쿠버는 밴쿠버", "PyTorch를 K8s는 밴쿠버"),
        (["Ram\tराम"], "राम रामा", "Ram रामा"),
    ],
)
def test_a_term_comes_out_as_it_was_written(terms, heard, written):
    transcript = as_written(transcript_of(*heard.split()), respeller(terms))
    assert transcript.text == transcript.alternatives[0].text == written
    assert " ".join(word.text for word in transcript.words) == written


@pytest.mark.parametrize(
    ("terms", "heard"),
    [
        (["Ur-Quan"], "ur, quan and ur. Quan and your quan and ur quantum"),
        (["Hu-Man"], "a human"),
        (["IT", "Don", "Clock", "LL", "Model S"], "it's what we'll do, don't, at one o'clock, the model's"),
        (["Ultron", "R2", "GPT-4"], "ultron.com me@ultron my_ultron r2d2 gpt 4.5"),
    ],
)
def test_other_words_are_left_alone(terms, heard):
    assert respeller(terms).text(heard) == heard


def test_a_term_is_found_in_the_recognisers_alphabet_and_language():
    assert respeller(["Café Noir"], alphabet="abcdefghijklmnopqrstuvwxyz").text("a cafe noir") == "a Café Noir"
    assert respeller(["Iğdır"], language="tr").text("ığdır'da") == "Iğdır'da"
    assert respeller(["Vue"], language="zh", characters=True).text("用 v u e") == "用 Vue"


def test_the_words_of_a_term_share_their_time():
    words = as_written(transcript_of("我", "用派", "托", "奇，", "好"), respeller(["PyTorch\t派托奇"])).words
    assert words == (("我", 0, 0.5, 1), ("用PyTorch，", 1, 3.5, 0.625), ("好", 4, 4.5, 0.5))


def test_alternatives_that_become_the_same_are_listed_once():
    alternatives = (Alternative("sequel", -1), Alternative("seagull", -2), Alternative("s q l", -3))
    written = as_written(Transcript("u", "sequel", -1, (), alternatives), respeller(TERMS))
    assert written.alternatives == (("SQL", -1), ("seagull", -2))


def test_terms_go_before_forms_and_alone_respell_cased_text():
    forms = [("new york", "New York"), ("ur quan", "Ur-Quan"), ("doctor", "Dr."), ("old orz", "Old Orz")]
    terms, heard = ["York", "UR-QUAN", "DZ\tdoctor zed", "ORZ"], "new york ur quan doctor zed doctor old orz"
    assert respeller(terms, forms).text(heard) == "New York UR-QUAN DZ Dr. old ORZ"
    assert respeller(terms, forms, only_terms=True).text(heard) == "new York UR-QUAN DZ doctor old ORZ"


def test_a_found_term_respells_only_what_the_text_clearly_wrote_so():
    terms = [Term(written, found=True) for written in ("Ur-Quan", "Orz", "Sign-In", "Will", "hyperspace")]
    whisper = respeller(terms, [("ur quan", "Ur-Quan"), ("orz", "Orz"), ("sign in", "Sign-In")], only_terms=True)
    assert whisper.text("The Ur quan's orz will see Hyperspace.") == "The Ur-Quan's Orz will see Hyperspace."
    assert whisper.text("Sign in, or sign in at the sign-in.") == "Sign in, or sign in at the sign-in."


def test_a_found_term_that_the_user_respells_is_the_users():
    stored = [Term(written, found=True) for written in ("Orz", "Sql", "Zex")]
    listed = [stored[0]._replace(weight=2), Term("SQL", found=True), stored[2]._replace(said=("zecks",))]
    assert [term.found for term in as_edited(listed, stored)] == [True, False, False]


def figures(terms, references, model, baseline):
    judge = TermJudge(read_terms(terms), SPOKEN)
    systems = {"model": judge.compared(model), "baseline": judge.compared(baseline)}
    judged = Judged(list(map(str, range(len(references)))), judge.compared(references), systems, "word")
    return judge.fields(judged).get("terms"), judged


def test_recall_and_false_alarms_are_counted_by_utterance():
    references = ["The Ur-Quan's ship met the Ur-Quan.", "Orz!", "Hello."]
    model, baseline = ["the ur quan's ship met the ur quan", "oars", "orz"], ["the ur quan ship met irkwan", "or", "hi"]
    assert figures(["Ur-Quan", "Orz"], references, model, baseline)[0] == {
        "said": 3,
        "recall": pytest.approx(2 / 3),
        "baseline_recall": pytest.approx(1 / 3),
        "false_alarms": 1,
        "baseline_false_alarms": 0,
        "most_missed": {"Orz": 1},
        "most_false": {"Orz": 1},
    }
    assert figures(["Pkunk"], references, model, baseline)[0]["recall"] is None
    assert figures([], references, model, baseline)[0] is None


def test_a_false_alarm_late_in_a_recording_does_not_make_up_for_an_early_miss():
    filler = " ".join(f"w{first}{second}" for first in "abcdefghijklmno" for second in "abcdefghijklmno")
    counted, _ = figures(["Ur-Quan"], [f"ur quan {filler} end"], [f"irkwan {filler} ur quan"], [filler])
    assert (counted["recall"], counted["false_alarms"]) == (0, 1)


@pytest.mark.parametrize("reference", ["We use SQL.", "we use sequel"])
def test_the_way_to_say_a_term_is_no_error_for_any_system(reference):
    counted, judged = figures(TERMS, [reference], ["We use SQL"], ["we use s q l"])
    assert judged.error_rate("model") == judged.error_rate("baseline") == 0
    assert counted["recall"] == counted["baseline_recall"] == 1


@pytest.mark.parametrize(("reference", "recall"), [("ask orz and orz", "50.00%"), ("ask", "–")])
def test_the_figures_are_shown_everywhere(capsys, reference, recall):
    counted, _ = figures(["Orz", "[b]Zex\tzex"], [reference], ["ask orz zex"], ["ask"])
    print_figures({"error_rate": 0.5, "terms": counted})
    printed = capsys.readouterr().out
    assert recall in printed
    assert "written but not said: " in printed
    assert "[b]Zex (1)" in printed

    metrics = {"method": "auto", "seconds": {}, "speech": {"test": {"error_rate": 0.5, "terms": counted}}}
    assert next(terms_section(SimpleNamespace(metrics=metrics))).rows[1].cells[:2] == ["auto", recall]
    tags = final_figures(metrics)
    assert tags.get("final/speech_test_term_recall") == counted["recall"]
    assert tags["final/speech_test_term_false_alarms"] == counted["false_alarms"]
