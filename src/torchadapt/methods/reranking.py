"""A reranker is trained on a recogniser's lists, or on those of our own input method."""

from ..adaptation.dataset import Dataset
from ..adaptation.result import Result
from ..adaptation.workspace import Workspace
from ..rerank.train import Trainer
from .conversion import conversion_lists
from .reranking_data import RecogniserLists, RerankOptions
from .reranking_training import TrainingLists, adapt_reranker, feature_model


def run_reranker(
    data: Dataset | RecogniserLists, options: RerankOptions, workspace: Workspace, trainer: Trainer
) -> Result:
    """Make the lists and the models whose scores are features, then train and measure the reranker."""
    if isinstance(data, Dataset):
        adapted = options.first_pass == "linear"
        lists = conversion_lists(
            data, workspace, adapted, adapted if options.characters is None else options.characters
        )
    else:
        with workspace.stage("estimate"):
            models = [feature_model(source, data.settings, workspace.device) for source in data.corpora]
        lists = TrainingLists(data.lists, models, data.names)
    return adapt_reranker(lists, data.settings.text, options, workspace, trainer)
