"""``simstop replicate``."""

import simstop
from simstop.cli import options
from simstop.cli.display import Display, displaying
from simstop.cli.replicating import Shared, replicating


@displaying()
@replicating
def replicate(
    display: Display,
    shared: Shared,
    model: options.Model,
    settings: options.Settings = None,
) -> None:
    """Repeat a script or a model until precise enough.

    A script is run whole, again and again: to ±5%, for two minutes at most and on every core,
    unless you say otherwise. Its own arguments follow --.
    """
    with display.running(shared.seed):
        report = simstop.replicate(
            shared.model(model), parameters=options.parameters(settings), **shared.options()
        )
    display.finish(report, seed=shared.seed)
