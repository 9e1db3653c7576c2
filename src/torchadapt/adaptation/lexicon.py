"""The key `lexicon` names a pronunciation dictionary. The run gets it back, with the words that it lacked."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..base.alarms import alarm
from ..base.errors import log, quote, require
from ..base.files import Writer, table_writer
from ..base.results import LEXICON, NEW_PRONUNCIATIONS, UNPRONOUNCED
from ..pronunciation.dictionary import Dictionary, read_dictionary
from ..text.spelling import Spelling
from ..text.stock import is_stock
from ..text.symbols import MARKS
from .inputs import Inputs

if TYPE_CHECKING:
    from ..pronunciation.extension import Extension
    from .result import Result
    from .workspace import Workspace

_FEW_WORDS = 1000
_ROWS_SHOWN = 20


def find_dictionary(inputs: Inputs, trains_on_lists: bool) -> Dictionary | None:
    """Read the dictionary that `lexicon` names, if it names one. A run whose units are not words is refused."""
    settings, text = inputs.settings, inputs.settings.text
    if settings.lexicon is None:
        return None
    require(settings.lexicon, "lexicon= has no value. Give a pronunciation dictionary, or stock:en.")
    require(settings.task == "lm", "task=ime converts typed text, not speech. Leave lexicon out.")
    require(not trains_on_lists, "A reranker adds no words to a recogniser. Leave lexicon out.")
    require(
        not (settings.subwords or text.tokeniser or text.characters),
        "lexicon= pronounces whole words, and this model's units are subwords or characters. Leave one of them out.",
    )
    dictionary = read_dictionary(settings.lexicon, settings.encoding)
    if dictionary.case and (settings.lowercase or settings.uppercase):
        require(
            text.case == dictionary.case,
            f"{dictionary.name} is in {dictionary.case} case and the text is put in {text.case} case, so a recogniser "
            f"would find none of the model's words. Give {dictionary.case}case=true instead.",
        )
    stock = next((source.name for source in inputs.training_sources if is_stock(source.name)), None)
    if stock and dictionary.case == "upper":
        log.warning(
            f"{stock} is in lower case and {dictionary.name} in capitals, so the model and {LEXICON} will not match. "
            "Put the dictionary's words in lower case, and leave its phones as they are."
        )
    return dictionary


def in_case_of(inputs: Inputs, dictionary: Dictionary | None) -> Inputs:
    """Put the text in the dictionary's case, unless a key, a vocabulary or a model has a say in that."""
    settings = inputs.settings
    if not dictionary or dictionary.case in (None, settings.text.case):
        return inputs
    has_keys = settings.verbatim or not settings.given_fields.isdisjoint(["lowercase", "uppercase"])
    if has_keys or isinstance(settings.vocab, str) or any(source.kind != "text" for source in inputs.training_sources):
        return inputs
    log.warning(f"Text is put in {dictionary.case} case, as {dictionary.name} is.")
    return replace(inputs, settings=settings.with_case(dictionary.case))


def _check_case(words: list[str], dictionary: Dictionary, language: str, extension: "Extension") -> None:
    cased = Spelling(False, dictionary.case, language).cased
    apart = extension.unpronounced.keys() | dictionary.words.keys() | dictionary.symbols
    if others := [word for word in words if word not in apart and cased(word) != word]:
        alarm(
            f"{LEXICON} is in {dictionary.case} case, and {len(others):,} of the model's words are not, such as "
            f"{quote(others[0])}. A recogniser will not find those. The words of an ARPA file, a stock model or a "
            "vocabulary keep their case, so with one of those, put the dictionary's words in that case. With text "
            f"alone, give {dictionary.case}case=true."
        )


def _rows(extension: "Extension") -> list[list[str]]:
    """Return the word, confidence, origin and phones of each new entry. The least sure words come first."""
    ranked = sorted(extension.added.items(), key=lambda item: (item[1][0].confidence, item[0]))
    return [
        [word, f"{confidence:.3f}", origin, " ".join(phones)]
        for word, variants in ranked
        for phones, confidence, origin in variants
    ]


def _writer(text: str) -> Writer:
    return lambda file: file.write(text.encode())


def with_lexicon(result: "Result", dictionary: Dictionary, workspace: "Workspace") -> "Result":
    """Add the extended dictionary, and the lists of what was and was not pronounced, to a result."""
    from ..pronunciation.extension import Pronouncer

    model: Any = result.model
    words, language = model.vocabulary.words[len(MARKS) :], model.text.language
    capitals = {model.text.spelling.cased(form.spoken) for form in model.speech.written if form.written.isupper()}
    if any(map(str.islower, words)):  # In a model that is all in capitals, they tell nothing.
        capitals.update(filter(str.isupper, words))
    with workspace.stage("pronounce"):
        extension = Pronouncer(dictionary, language, workspace.device).extension(words, capitals)
    _check_case(words, dictionary, language, extension)
    rows, unpronounced = _rows(extension), sorted(extension.unpronounced.items())
    if rows and len(dictionary.words) < _FEW_WORDS:
        alarm(
            f"{dictionary.name} has only {len(dictionary.words):,} words to learn from, so many new pronunciations "
            f"will be wrong, whatever their confidence. Check {NEW_PRONUNCIATIONS}, or give a larger dictionary."
        )
    added = {word: [variant.phones for variant in variants] for word, variants in extension.added.items()}
    result.files[LEXICON] = _writer(dictionary.text_with(added))
    result.files[NEW_PRONUNCIATIONS] = table_writer([["word", "confidence", "origin", "phones"], *rows])
    if unpronounced:
        result.files[UNPRONOUNCED] = table_writer([["word", "reason"], *unpronounced])
    result.metrics["lexicon"] = {
        "words": len(dictionary.words),
        "added": len(added),
        "spelt": sum(origin == "spelt" for _, _, origin, _ in rows),
        "unpronounced": len(unpronounced),
    }
    result.details["lexicon"] = {"least_sure": rows[:_ROWS_SHOWN], "unpronounced": unpronounced[:_ROWS_SHOWN]}
    return result
