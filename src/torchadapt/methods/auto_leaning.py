"""`auto` leans on the background as far as the domain's text is too little, or too much of one piece, to be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..adaptation.building import build
from ..adaptation.dataset import Dataset
from ..adaptation.fitting import Fitted, estimate
from ..adaptation.general_text import general_text, is_adapted
from ..adaptation.workspace import Workspace
from ..base.observer import Observer
from ..estimation.components import View
from ..estimation.mixture import Mixture
from ..mixing.general import GeneralText
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune

FEW_WORDS = 500
COST_OF_FEW_WORDS = 0.105  # With few words, the cross entropy of general text may rise by so many nats.
UNLIMITED_WORDS = 2500  # From so many words on, the cost is not limited.
DOUBT = 0.4  # One short document is doubted so much. The doubt is divided by the number of documents.
DOUBTED_WORDS = 5000  # At so many words the doubt is halved, since a long text has several topics by itself.
LEAST_SHARE = 0.02  # A smaller share changes too little to be worth its time.


@dataclass(frozen=True)
class Leaning:
    """General text has this `share` in tuning, and its cross entropy may rise by at most `cost_limit` nats."""

    share: float = 0.0
    cost_limit: float = math.inf

    def __bool__(self) -> bool:
        return self != Leaning()


def _doubted_share(dataset: Dataset, workspace: Workspace) -> float:
    """Return the share of general text that makes up for held-out text being too like the rest of the domain's text.

    Lines of one page share a topic that the next page will not have. The share is in proportion to the weight that the
    background earns even on those lines, so that a narrow domain, which has no use for the background, keeps its gain.
    """
    if not dataset.domain or not dataset.folds:
        return 0.0
    doubt = DOUBT / dataset.domain.num_documents / (1 + (dataset.domain.num_words / DOUBTED_WORDS) ** 4)
    if doubt < LEAST_SHARE:
        return 0.0
    linear = build(dataset, Recipe(), workspace)
    with workspace.stage("choose"):
        tune(linear, workspace.counts.dev_views(dataset), Observer())
    share = doubt * (1 - linear.describe()["weights"][-1])
    return share if share >= LEAST_SHARE else 0.0


def choose_leaning(dataset: Dataset, workspace: Workspace) -> Leaning:
    """Follow the key `general` if it is given, and else the amount of in-domain text."""
    if not is_adapted(dataset):
        return Leaning()
    if dataset.settings.general is not None:
        return Leaning(dataset.settings.general)
    words = sum(text.num_words for text in (dataset.domain, dataset.dev) if text)
    # Without in-domain text to count, a dev text only weights sources that the user chose, however short it is.
    if not dataset.domain or words >= UNLIMITED_WORDS:
        return Leaning(_doubted_share(dataset, workspace))
    return Leaning(_doubted_share(dataset, workspace), COST_OF_FEW_WORDS * max(words / FEW_WORDS, 1) ** 2)


def fit_to_one_sentence(dataset: Dataset, workspace: Workspace) -> Fitted | None:
    """Make the one sentence of the domain as likely as general text allows. Return None if that sets no limit."""
    leaning = choose_leaning(dataset, workspace)
    general = general_text(dataset, workspace, leaning.share, leaning.cost_limit)
    if not dataset.domain or not general:
        return None
    views, mixture = (
        [workspace.counts.view(dataset, dataset.domain)],
        build(dataset, Recipe("count_merging"), workspace),
    )
    with workspace.stage("tune"):
        tune(mixture, views, workspace.observer, general=general)
    fitted = estimate(dataset, mixture, workspace)
    equal_weights = build(dataset, Recipe(), workspace)
    fitted.general = leaning_fields(mixture, equal_weights, views, general)
    linear = build(dataset, Recipe(), workspace)  # Count merging's weights scale counts, and are no shares.
    with workspace.stage("tune"):
        tune(linear, views, Observer(), general=general)
    fitted.linear_weights = linear.describe()["weights"]
    return fitted


def leaning_fields(mixture: Mixture, free: Mixture, views: Sequence[View], general: GeneralText) -> dict[str, float]:
    """Say how far `mixture` leans on the background, and what `free`, which does not, gains on the views' text."""
    return {
        "share": general.share_in_effect(measure(mixture, [general.view]).nats),
        "gain_without": 1 - measure(free, views).value / measure(mixture, views).value,
    }
