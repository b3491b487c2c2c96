"""``simstop run`` on a script: a trial, and then the long run of each of its scenarios."""

import contextlib
import dataclasses
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from simstop.outputs.names import OutputName
from simstop.result import Report, Result
from simstop.result.figures import notes_on, with_notes
from simstop.result.progress import paced, progress_rows
from simstop.scripts.long_run.advice import advice
from simstop.scripts.long_run.other_models import NO_STEADY_STATE
from simstop.scripts.long_run.takeover import LongRun, MakeRun, Takeover
from simstop.scripts.long_run.trial import Outline, Trial
from simstop.scripts.one_run import ScriptJob, User, script_error
from simstop.scripts.outputs.printout import Printout
from simstop.scripts.outputs.scenarios import CallSite
from simstop.scripts.running.contacts import Refused
from simstop.scripts.running.sandbox import Sandbox
from simstop.scripts.running.time_limit import Over, time_limit
from simstop.scripts.source.script import Script
from simstop.sim.runs import Run
from simstop.sim.tracking.groups import every_generator
from simstop.support.errors import InputError, ScriptError
from simstop.support.users_code import place_in_users_code
from simstop.support.words import moment

_TRIAL_SHARE, _MOST_TRIAL = 0.2, 10.0  # of the budget; seconds
_GRACE = 2.0  # seconds
_MOST_SCENARIOS = 12


@dataclass
class SteadyState:
    script: Script
    """With the answers that the user has typed."""
    report: Report = field(default_factory=lambda: Report({}))
    lines: list[str] = field(default_factory=list)
    objection: str = ""
    """Why its own horizon must be replicated, as the rest of a sentence about the script."""
    contact: str = ""
    """Why it must not be repeated unasked."""
    warmup_time: float | None = None
    until: float | None = None
    error: InputError | ScriptError | None = None
    """Of its model, after which the `report` has what had been found."""


@dataclass(frozen=True, kw_only=True)
class LongRunJob(ScriptJob):
    """It gives a `SteadyState`, or None if it is interrupted before its model has begun."""

    make_run: MakeRun
    seconds: float
    asked_to_track: bool

    is_long: ClassVar[bool] = True

    def __call__(self, sandbox: Sandbox, user: User) -> SteadyState | None:
        try:
            return self._search(sandbox, user)
        except ScriptError as error:
            if isinstance(error.__cause__, InputError):
                raise _with_place(error.__cause__) from None
            raise
        except KeyboardInterrupt:
            return None
        finally:
            sandbox.clean()

    def _search(self, sandbox: Sandbox, user: User) -> SteadyState:
        search = _Search(self, sandbox, user, self.seconds)
        scenarios = search.try_it()
        sandbox.clean()
        if not search.found.objection:
            with every_generator() if self.track else contextlib.nullcontext() as generators:

                def track(run: Run) -> None:
                    if generators is not None:
                        run.track_all(generators, self.asked_to_track)

                search.take_over(scenarios, self.make_run, track)
        search.found.contact = search.found.contact or sandbox.contacts.first
        return search.found


class _Search:
    def __init__(self, job: ScriptJob, sandbox: Sandbox, user: User, seconds: float) -> None:
        self.found, self._name = SteadyState(job.script), os.path.basename(job.script.name)
        self._job, self._sandbox, self._user, self._seconds = job, sandbox, user, seconds
        self._deadline = time.monotonic() + seconds
        self._is_whole = self._has_failed = False
        """How the trial has ended."""

    def try_it(self) -> dict[str, list[Outline]]:
        """The environments of each scenario. The trial ends before any contact with the outside."""
        found, trial = self.found, Trial(self._job.script)
        try:
            limit = min(_TRIAL_SHARE * self._seconds, _MOST_TRIAL)
            self._is_whole = self._run(trial, limit, refuse=True)
        except (InputError, ScriptError) as error:
            if not trial.outlines or isinstance(error.__cause__, InputError):
                raise
            self._has_failed = True  # which may come of being cut short
        found.contact, scenarios = self._sandbox.contacts.first, trial.scenarios()
        found.objection = next(filter(None, (each.objection for each in trial.outlines)), "")
        if self._is_whole and not scenarios:
            found.objection = "runs no SimPy environment in its own process"
        elif len(scenarios) > _MOST_SCENARIOS:
            found.objection = f"has {len(scenarios):,} scenarios, too many for a long run of each"
        return scenarios or {"": [Outline(0, CallSite((), {}), 0.0)]}

    def take_over(
        self, scenarios: dict[str, list[Outline]], make_run: MakeRun, track: Callable[[Run], None]
    ) -> None:
        found, firsts = self.found, {runs[0].number: runs[0] for runs in scenarios.values()}
        takeover = Takeover(firsts, make_run, self._seconds_left, track)
        if self._user.show([]):
            takeover.refresh = paced(lambda: self._user.show(progress_rows(takeover.report())))
        try:
            self._run(takeover, self._seconds_left() + _GRACE, refuse=False)
        except (InputError, ScriptError, KeyboardInterrupt) as error:
            if not takeover.found:  # or else it comes of the script's being cut off
                raise
            takeover.is_interrupted |= isinstance(error, KeyboardInterrupt)
        if not takeover.found:
            raise InputError(
                f"{self._name} had not called env.run when it ended, or after max_seconds"
            )
        _gather(found, dict(zip(scenarios, takeover.found, strict=False)), len(scenarios) > 1)
        if failure := takeover.found[-1].error:
            self._note_failure(takeover.found[-1], failure)
        elif len(takeover.found) < len(scenarios):
            found.report = Report(found.report, time=found.report.time, converged=False)
            if not (found.objection or takeover.is_interrupted):
                found.objection = "does not come to its other scenarios after a long run of one"
        if not found.objection:
            found.lines += self._notes(scenarios)

    def _note_failure(self, run: LongRun, error: Exception) -> None:
        """A script may be right up to its own end and no further, as with a table of rates."""
        found, when = self.found, run.report.time or 0.0
        has_contact = found.contact or self._sandbox.contacts.first
        failure = script_error(error, self._sandbox)
        if when <= (run.outline.until or math.inf) or self._has_failed or has_contact:
            found.error = _with_place(error) if isinstance(error, InputError) else failure
            return
        found.report, found.lines, raised = Report({}), [], failure.args[0]
        found.objection = f"cannot run past its own end: at time {moment(when)} it raises {raised}"

    def _notes(self, scenarios: dict[str, list[Outline]]) -> Iterator[str]:
        count = sum(map(len, scenarios.values()))
        made = f"{self._name} has {'' if self._is_whole else 'at least '}{count:,} environments"
        if len(scenarios) > 1:
            yield f"{made}, in {len(scenarios)} scenarios. Each has had a long run of its own."
        elif count > 1:
            yield f"{made}, all of them runs of one scenario. This is the long run of the first."
        if self._sandbox.seeds.were_set:
            yield f"The seeds that {self._name} sets were replaced."
        if self.found.contact:
            yield (
                f"{self._name} {self.found.contact}, so it was tried only up to there: a later "
                "change to its model, or a further environment, has not been seen."
            )

    def _run(self, interceptor: Trial | Takeover, limit: float, refuse: bool) -> bool:
        """Whether the script has come to its own end."""
        typed = iter(self.found.script.answers)

        def ask(prompt: str) -> str:
            if (answer := next(typed, None)) is None:
                with pause():
                    answer = self._ask(prompt)
            return answer

        printout = Printout(interceptor.event_time, ask)
        with (
            contextlib.suppress(Over, Refused),
            self._job.running(self._sandbox, interceptor, printout, refuse) as (_, go),
            time_limit(limit, self._sandbox.folder) as pause,
        ):
            go()
            return True
        return False

    def _ask(self, prompt: str) -> str:
        script, asked = self.found.script, time.monotonic()
        answer = self._user.ask(prompt)
        self._deadline += time.monotonic() - asked
        self.found.script = dataclasses.replace(script, answers=(*script.answers, answer))
        return answer

    def _seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)


def _with_place(error: InputError) -> InputError:
    """Its traceback will not survive the way to the user's own process."""
    return InputError(f"{error}{place_in_users_code(error)}")


def _gather(found: SteadyState, runs: Mapping[str, LongRun], several: bool) -> None:
    results: dict[str, Result] = {}
    for label, run in runs.items():
        until = run.outline.until
        found.until = found.until or (until if until != math.inf else None)
        if run.objection:
            found.objection = found.objection or run.objection + f" (with {label})" * several
        else:
            warmup, lines = advice(
                run.report, run.spreads, run.start, until, run.start == run.outline.start
            )
            found.lines += (f"{label}: {line}" if several else line for line in lines)
            if warmup is not None:
                found.warmup_time = max(found.warmup_time or warmup, warmup)
        for name, result in run.report.items():
            whole = str(OutputName(name, scenario=label if several else None))
            notes = [NO_STEADY_STATE(name)] if run.objection else notes_on(result)
            renamed = (note.renamed(name, whole) for note in notes)
            # One that was not waited for will get no more data.
            status = "exhausted" if result.status == "running" else result.status
            results[whole] = with_notes(result, renamed, status=status)
    ends = [run.report.time for run in runs.values() if run.report.time is not None]
    converged = all(run.report.converged and not run.objection for run in runs.values())
    found.report = Report(results, time=max(ends, default=None), converged=converged)
