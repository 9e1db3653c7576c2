"""This is the driver of all three rerankers. They train on a recogniser's lists, or on those of our input method."""

from typing import TYPE_CHECKING, Any

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..adaptation.model_files import is_causal
from ..adaptation.reading import Reader
from ..base.errors import InputError, require
from ..rerank.read import read_nbest, require_references
from .reranking_data import RecogniserLists, RerankOptions

if TYPE_CHECKING:
    from ..adaptation.result import Result
    from ..adaptation.workspace import Workspace


def check(inputs: Inputs, options: RerankOptions) -> None:
    """Refuse inputs that no reranker can use."""
    require(inputs.train, "A reranker needs domain.train: N-best lists or, with task=ime, surface/reading text.")
    inputs.refuse_backoff_keys("a reranker")
    require(1 <= options.ngrams <= 8, "method.ngrams must be from 1 to 8.")
    if inputs.settings.task == "ime":
        require(inputs.corpora, "task=ime builds its first pass from corpora.files. Give surface/reading text there.")
        inputs.training_sources[-1].require_text("domain.train")
        for source in filter(is_causal, inputs.corpora):
            message = "is a causal neural model, and task=ime makes its first pass of all corpora.files. Leave it out."
            raise InputError.at(source.name, None, message)
    else:
        require(
            options.first_pass == "background",
            "method.first_pass needs task=ime. A recogniser's lists have had their first pass, so leave the key out.",
        )


def read(inputs: Inputs, options: RerankOptions, reader: Reader) -> Dataset | RecogniserLists:
    """Read a recogniser's lists or, with `task=ime`, the dataset from which our input method makes its lists."""
    if inputs.settings.task == "ime":
        return reader.dataset(inputs)
    lists = {}
    for name in ("train", "dev", "test"):
        if source := getattr(inputs, name):
            references = getattr(options, f"{name}_references")
            lists[name] = read_nbest(source, references, options.nbest_format, options.acoustic_scale)
            require_references(lists[name])
    corpora = [source if source.kind in ("stored", "causal") else reader.whole(source) for source in inputs.corpora]
    return RecogniserLists(inputs.settings, lists, corpora, [source.name for source in inputs.corpora])


def train(data: Dataset | RecogniserLists, options: Any, workspace: "Workspace") -> "Result":
    """Make the lists and the models whose scores are features, then train and measure the reranker."""
    from .conversion import conversion_lists
    from .reranking_training import TrainingLists, adapt_reranker, feature_model, load_causal_models

    if isinstance(data, Dataset):
        adapted = options.first_pass == "linear"
        characters = adapted if options.characters is None else options.characters
        lists = conversion_lists(data, workspace, adapted, characters)
    else:
        with workspace.stage("estimate"):
            models = [feature_model(source, data.settings, workspace.device) for source in data.corpora]
        load_causal_models(models, options, workspace)
        lists = TrainingLists(data.lists, models, data.names)
    return adapt_reranker(lists, data.settings.text, options, workspace, options)
