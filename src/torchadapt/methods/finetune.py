"""This method fine-tunes a pretrained causal model on the domain's text, for use in a second pass."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Inputs
from ..adaptation.model_files import is_causal
from ..adaptation.reading import Reader
from ..base.errors import InputError, require
from ..pretrained.finetuning_options import FinetuningOptions
from .finetune_text import FinetuningTexts, read_texts

if TYPE_CHECKING:
    from ..adaptation.result import Result
    from ..adaptation.workspace import Workspace

_EXAMPLE = "corpora.files=hf:distilbert/distilgpt2"


@dataclass(frozen=True)
class Options(FinetuningOptions):
    tunes_causal_model = True
    takes_models = False

    join: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.join < 1, "method.join must be a chance from 0 up to, but not including, 1.")


def check(inputs: Inputs, options: Options) -> None:
    """Refuse anything but one causal model, and text to tune it on."""
    require(len(inputs.corpora) == 1, f"method=finetune starts from one causal model. Give {_EXAMPLE}, or another.")
    base, settings = inputs.corpora[0], inputs.settings
    if not is_causal(base):
        raise InputError.at(base.name, None, f"is not a causal model, and method=finetune needs one. Give {_EXAMPLE}.")
    require(inputs.train, "method=finetune needs the domain's text. Give it as domain.train.")
    for name in ("train", "dev", "test"):
        if source := getattr(inputs, name):
            source.require_text(f"domain.{name}")
    inputs.refuse_backoff_keys("method=finetune")
    require(not settings.lexicon, "A causal model adds no words to a recogniser. Leave lexicon out.")
    require(not settings.subwords, "A causal model has its own tokeniser. Leave subwords.* out.")
    require(settings.task == "lm", "method=finetune takes plain text, without readings. Leave task=ime out.")


def read(inputs: Inputs, options: Options, reader: Reader) -> FinetuningTexts:
    """Read the domain's texts in the form in which hypotheses will be scored."""
    return read_texts(inputs, options.join)


def train(texts: FinetuningTexts, options: Options, workspace: "Workspace") -> "Result":
    """Fine-tune the model, and measure it beside the unchanged one."""
    from .finetune_training import finetuned

    return finetuned(texts, options, workspace)
