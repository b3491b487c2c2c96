"""One run of a script to its own end, and all that it gives."""

import builtins
import collections
import contextlib
import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from simstop.data.draws import Draws
from simstop.outputs.output import Measurement
from simstop.scripts.outputs.environments import Environments
from simstop.scripts.outputs.numbers import writes_decimal_commas
from simstop.scripts.outputs.printout import Line, Printout
from simstop.scripts.running.children import follow_children
from simstop.scripts.running.execution import execute, exit_message, own_traceback
from simstop.scripts.running.sandbox import Sandbox
from simstop.scripts.running.stand_ins import use_made_up_clocks
from simstop.scripts.source.script import Script
from simstop.sim.interception import SIMPY_CLASSES, Interceptor, intercept
from simstop.sim.tracking.groups import recorded
from simstop.support.errors import InputError, ScriptError
from simstop.support.patches import Patches


@dataclass(frozen=True)
class User:
    """What a job can have done in the user's own process."""

    ask: Callable[[str], str] = lambda prompt: ""
    """Shows a prompt, and gives the line that is typed."""
    show: Callable[[Any], bool] = lambda rows: False
    """Shows a table of progress, and says whether there is anywhere to show it."""


@dataclass
class ScriptRun:
    lines: list[Line]
    figures: dict[str, Measurement]
    environments: int
    followed: int
    """How many of those the `figures` are of."""
    events: int
    drew: bool
    set_seeds: bool
    written: list[str]
    contact: str
    draws: Draws | None = None

    def numbers(self) -> dict[str, float]:
        """All that it has printed and collected, to tell whether another run has given the same."""
        found: dict[str, float] = {}
        seen: collections.Counter[str] = collections.Counter()
        for line in self.lines:
            seen[line.template] += 1
            words = " ".join("".join(filter(str.isprintable, line.template)).split())
            for at, number in enumerate(line.numbers, 1):
                if number.value is not None:
                    found[f"number {at} of the line {words!r} ({seen[line.template]})"] = (
                        number.value
                    )
        return found | {name: figure.value for name, figure in self.figures.items()}


@dataclass(frozen=True)
class ScriptJob:
    """What a host is asked to do."""

    script: Script
    run: str
    """Stands for the seed, and the run's number."""
    constants: Mapping[str, Any] = field(default_factory=dict)
    track: bool = False
    is_repeat: bool = False
    """Whether it is to show what depends on the time of day."""

    is_long: ClassVar[bool] = False
    """A long job has a process to itself, and gives what it has found when it is interrupted."""

    def __call__(self, sandbox: Sandbox, user: User) -> Any:
        try:
            run = self._run(sandbox, user)
        finally:
            written = sandbox.clean()
        return dataclasses.replace(run, written=written)

    def _run(self, sandbox: Sandbox, user: User) -> ScriptRun:
        script = self.script
        environments = Environments(script, lambda end: printout.begin_environment(end))
        words = {sandbox.copy.root: ""} | {
            each: name
            for name, each in self.constants.items()
            if isinstance(each, str) and each[1:]
        }
        printout: Printout = Printout(
            environments.event_time, user.ask, writes_decimal_commas(script.text), words
        )
        with self.running(sandbox, environments, printout) as (patches, go):
            if self.is_repeat:
                use_made_up_clocks(patches)
            with recorded(self.track) as draws:
                go()
                environments.close()
                return ScriptRun(
                    printout.lines(environments.last and environments.last.now),
                    environments.figures(),
                    environments.count,
                    environments.followed,
                    environments.events,
                    sandbox.seeds.drew,
                    sandbox.seeds.were_set,
                    [],
                    sandbox.contacts.first,
                    draws(),
                )

    @contextlib.contextmanager
    def running(
        self, sandbox: Sandbox, interceptor: Interceptor, printout: Printout, refuse: bool = False
    ) -> Iterator[tuple[Patches, Callable[[], None]]]:
        """Gives the function that runs the script. If `refuse`, a contact ends it."""

        def go() -> None:
            try:
                execute(patches, self.script, self.constants, printout.exact, sandbox.copy)
            except SystemExit as exit:
                message = exit_message(exit, self.script, printout.complaint)
                raise InputError(sandbox.explained(message)) from None
            except Exception as error:
                raise script_error(error, sandbox) from error

        with sandbox.running(self.script, self.run, refuse), Patches() as patches:
            imported = (sys.modules.get(name) for name in self.script.libraries if name != "sys")
            for owner in builtins, *SIMPY_CLASSES, *filter(inspect.ismodule, imported):
                patches.keep(owner)
            intercept(patches, interceptor)
            follow_children(patches, sandbox, self.script, self.constants, self.run)
            for name in "stdin", "stdout", "stderr":
                patches.set(sys, name, getattr(printout, name))
            yield patches, go


def script_error(error: BaseException, sandbox: Sandbox) -> ScriptError:
    """A script's exception, in a form that can be sent to the user's own process."""
    cause = sandbox.copy.with_real_paths(f"{type(error).__name__}: {error}")
    return ScriptError(cause, sandbox.explained(own_traceback(error)))
