"""This table says when a key of `train` is ignored. A key that does not apply to every run needs a row here."""

from typing import Any

from ..adaptation.ignored import Rule, changed_keys, note_ignored, text_rules
from ..adaptation.inputs import Inputs
from ..adaptation.model_files import is_causal
from ..adaptation.settings import Settings
from . import registry

_LIST_KEYS = (
    "method.nbest_format method.acoustic_scale method.train_references method.dev_references method.test_references"
)


def _shared_rules(method: str, inputs: Inputs, options: dict[str, Any], is_reranker: bool) -> list[Rule]:
    settings = inputs.settings
    on_lists = is_reranker and settings.task != "ime"
    has_background_text = any(source.kind == "text" for source in inputs.corpora)
    has_text = has_background_text or (inputs.train and not on_lists and inputs.train.kind == "text")
    tunes_no_mixture = options.get("first_pass") == "background" or method in ("kn", "maxent", "selection")
    cutoffs = list(settings.cutoffs or [])
    general = "general" if settings.general else ""  # Without a mixture, 0 is what holds.
    return [
        ("vocab closed_vocab cutoffs cache cluster memory", on_lists, "a reranker takes its lists and models whole"),
        (
            "order vocab closed_vocab cutoffs cache cluster memory general terms characters",
            method == "finetune",
            "method=finetune counts no n-grams. Give the key to the run for the first pass",
        ),
        ("asr terms", on_lists, "a reranker takes the lists that a recogniser has made"),
        ("order", on_lists and not has_text, "corpora.files has no text. method.ngrams sets the features' length"),
        ("cutoffs method.discounts method.tune_discounts", not has_text, "no source is text, so nothing is counted"),
        (
            "cutoffs",
            any(cutoffs) and not any(cutoffs[: settings.order]),
            f"it drops nothing up to order={settings.order}",
        ),
        ("cache", method == "selection", "method=selection streams its pool"),
        ("cache", not has_background_text, "it keeps the counts of background text, and corpora.files has none"),
        (general, tunes_no_mixture, f"method={method} tunes no mixture. Use method=auto"),
        (general, not inputs.corpora or not (inputs.train or inputs.dev), "it needs a background and a domain"),
        (general, options.get("weights") is not None, "method.weights fixes the mixture"),
        (general, not on_lists and len(inputs.training_sources) == 1, "there is only one source"),
    ]


def _method_rules(method: str, inputs: Inputs, options: dict[str, Any], is_reranker: bool) -> list[Rule]:
    is_ime = inputs.settings.task == "ime"
    can_tune = inputs.dev or (inputs.train and not is_reranker and inputs.train.kind == "text")
    is_dlms = str(options.get("criterion")).startswith("dlms")
    return [
        (
            "method.arpa method.distil method.budget method.search_rounds",
            not can_tune,
            "there is no text to tune on. Give domain.dev, or text as domain.train",
        ),
        ("method.history_features", len(inputs.training_sources) == 1, "there is only one source"),
        ("method.history_features", options.get("mixing", "gli") != "gli", "it needs method.mixing=gli"),
        ("method.max_features", not options.get("select"), "it needs method.select=true"),
        ("method.parents", options.get("domains") != "joint", "it needs method.domains=joint"),
        ("method.search_rounds", options.get("search_rounds") and not options.get("tune"), "method.tune is false"),
        ("method.round_share", not (is_dlms and options.get("rounds")), "only DLMS with method.rounds=true has rounds"),
        (
            "method.pool_baseline",
            options.get("pool_baseline") and not (inputs.dev or inputs.test),
            "there is no domain.dev or domain.test to measure on",
        ),
        ("method.characters", options.get("characters") and not is_ime, "it needs task=ime"),
        (
            "method.precision",
            is_reranker and not any(map(is_causal, inputs.corpora)),
            "corpora.files has no causal model",
        ),
        (_LIST_KEYS, is_ime, "task=ime makes its own lists"),
        ("method.dev_references", not inputs.dev, "there is no domain.dev"),
        ("method.test_references", not inputs.test, "there is no domain.test"),
    ]


def note_ignored_keys(method: str, inputs: Inputs, options: Any) -> None:
    """Write a note for each key that this run would ignore."""
    changed = changed_keys(inputs.settings, Settings()) | changed_keys(options, registry.options(method), "method.")
    is_reranker = getattr(options, "trains_on_lists", False)
    run = method, inputs, vars(options), is_reranker
    domain = [] if is_reranker and inputs.settings.task != "ime" else [inputs.train, inputs.dev, inputs.test]
    sources = [*inputs.corpora, *filter(None, domain)]
    note_ignored(changed, [*text_rules(inputs.settings, sources), *_shared_rules(*run), *_method_rules(*run)])
