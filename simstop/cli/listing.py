"""``simstop list``."""

from simstop.experiments.models import find_model
from simstop.experiments.models.lookup import named_models
from simstop.procedures import METHODS
from simstop.result.text import table
from simstop.support.words import number


def list_all() -> None:
    """List the bundled models and the methods."""
    models = [["model", "mean", "what it is"]]
    for name, preset in named_models().items():
        mean = getattr(find_model(name).theory(), "mean", None)
        models.append(
            [name, "" if mean is None else number(mean, 5), getattr(preset, "summary", "")]
        )
    methods = [
        ["method", "what it is"],
        *([method.name, method.summary] for method in METHODS.values()),
    ]
    print(table(models), table(methods), sep="\n\n")
