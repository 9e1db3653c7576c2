"""This section says how a causal model was fine-tuned."""

from ..figures import finetuning_remark
from .blocks import Change, Row, Section, Table, format_number
from .finished_run import FinishedRun


def finetuning_section(run: FinishedRun) -> Section:
    """Name the base model, say how far the training went, and show some texts as the network saw them."""
    if not (fields := run.parameters.get("finetuning")):
        return
    yield finetuning_remark(fields)
    yield "Perplexities are per token of the model's tokeniser, and cannot be held against those of n-gram models."
    rows = {
        "model": fields["base"]["name"],
        "revision": fields["base"]["revision"][:19],
        "tokens of training text": format_number(fields["training_tokens"]),
        "numbers that the run keeps": format_number(fields["changed_weights"]),
    }
    yield Table(["fine-tuning", ""], [Row(row) for row in rows.items()])
    lines = [("trained on", [(text, False)]) for text in run.highlights["trained_on"]]
    yield Change("Hypotheses should look like these", "", lines)
