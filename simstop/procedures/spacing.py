"""The two steps that SBatch and WASSP share: space the batches, then make them normal."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from simstop.procedures.base import Job, Steps
from simstop.stats import Floats
from simstop.stats.normality import passes_shapiro_wilk, shrinking_level
from simstop.stats.randomness import randomness_p_value

# The values of the SBatch and WASSP papers.
FIRST_BATCH_SIZE = 16
RANDOMNESS_LEVEL = 0.20
FIRST_NORMALITY_LEVEL = 0.05


@dataclass(frozen=True)
class Spacing:
    """A layout of `count` batches of `size`, each after a `spacer`: the paper's k′, m and s."""

    size: int
    spacer: int
    count: int

    @property
    def n(self) -> int:
        return self.count * (self.size + self.spacer)

    def means(self, job: Job) -> Floats:
        """Lada and Wilson (2007) eq. (1). The first spacer is the warm-up."""
        return job.means(self.spacer, self.size, self.count, self.spacer)

    def review(self, job: Job, step: str, decision: str, **statistics: float) -> None:
        job.review(
            self.n,
            step,
            decision,
            None,
            warmup=self.spacer,
            batch_size=self.size,
            batch_count=self.count,
            **statistics,
        )


def space_until_random(job: Job, count: int, longest_spacer: int) -> Steps[Spacing]:
    """Section 4.1: widen the spacers, and failing that the batches, until the means are random."""
    size = FIRST_BATCH_SIZE
    while True:
        yield count * size
        means = job.means(0, size, count)
        for skipped in range(longest_spacer + 1):
            spaced = means[skipped :: skipped + 1]
            p_value = randomness_p_value(spaced)
            if p_value >= RANDOMNESS_LEVEL:
                spacing = Spacing(size, skipped * size, len(spaced))
                spacing.review(job, "randomness", "independent", p_value=p_value)
                return spacing
        job.review(
            count * size,
            "randomness",
            "correlated",
            batch_size=size,
            batch_count=count,
            p_value=p_value,
        )
        size = math.floor(math.sqrt(2) * size)


def grow_until_normal(job: Job, spacing: Spacing, growth: Callable[[int], float]) -> Steps[Spacing]:
    """Section 4.2: after the q-th failed test the batches grow by `growth(q)`."""
    for test in itertools.count(1):
        yield spacing.n
        level = shrinking_level(FIRST_NORMALITY_LEVEL, test)
        passed, p_value = passes_shapiro_wilk(spacing.means(job), level)
        spacing.review(job, "normality", "normal" if passed else "not normal", p_value=p_value)
        if passed:
            break
        # Only degenerate means fail at a level of zero, and the paper's growth has died by then.
        size = math.floor((growth(test) if level else math.sqrt(2)) * spacing.size)
        spacing = replace(spacing, size=max(size, spacing.size + 1))
    return spacing
