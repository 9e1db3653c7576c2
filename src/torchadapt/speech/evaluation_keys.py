"""The keys of `evaluate` with `audio` are checked and followed here, up to where the recogniser starts."""

from typing import Any

from ..adaptation.ignored import note_ignored, note_keys_beyond
from ..adaptation.loading import LOADING_KEYS, Loader, as_applied, model_for_speech
from ..adaptation.settings import FILE_KEYS, TEXT_KEYS, read_settings
from ..adaptation.tokeniser import with_named_tokeniser
from ..base.errors import require
from ..base.observer import Observer, Stages
from ..base.options import checked
from ..text.protect import check_output
from ..text.terms import read_terms
from .recognition import NO_RECOGNISER, ErrorOptions
from .references import find_referenced


def audio_figures(
    model: Any, audio: Any, compare: Any, load: Loader, /, observer: Observer | None = None, **settings: Any
) -> dict[str, Any]:
    """Return the fields of `speech.test` for a model, its path or None. `settings` are the command's keys."""
    check_output(settings | {"model": model, "audio": audio, "compare": compare})
    list_keys = {key: settings.pop(key, None) for key in ("references", "nbest_format", "acoustic_scale")}
    unused = {key: value for key, value in list_keys.items() if value is not None}
    note_ignored(unused, [(" ".join(unused), True, "it is for N-best lists, given as nbest=")])
    options = checked(ErrorOptions, {key: settings.pop(key) for key in vars(ErrorOptions()) if key in settings})
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    require(model is not None or options.asr, NO_RECOGNISER)
    utterances, terms = find_referenced(audio, "audio", given.files), read_terms(options.terms, given.files)
    from ..adaptation.evaluation_keys import rival_of
    from .evaluation import evaluate_audio

    # The keys on text say how errors are counted. They must not change how a model reads the recogniser's labels.
    loading = read_settings({key: value for key, value in settings.items() if key in LOADING_KEYS})
    with stage("load"):
        model = model_for_speech(model, loading, load)
        other = rival_of(compare, model, loading, load, of_lists=True)
    # `asr` puts texts in spoken form, on which `language` has an effect.
    applied = given.with_case("lower") if options.asr else as_applied(given, model)
    note_keys_beyond("evaluate", applied, [*TEXT_KEYS, *FILE_KEYS, "device"])
    return evaluate_audio(model, terms, utterances, other, options, given, load, stage)
