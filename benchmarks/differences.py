"""How often the differences of `analyze(versus=)` hold together: docs/evidence/tables.md."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pages
from scipy.signal import lfilter
from scipy.special import ndtr

import simstop

SEED, CONFIDENCE = 270_000, 0.95
GROUPS = "A", "B", "C", "D"
MEANS = np.array([10.0, 10.0, 10.5, 14.0])
"""Two are tied for the lowest, and one is close. The noise is in proportion to the mean."""
FAR_APART = np.array([10.0, 20.0, 30.0, 40.0])
SHARED = 0.8  # of the noise's variance, in paired runs

SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: 1 + 0.2 * z,
    "exponential": lambda z: -np.log(ndtr(z)),
    "lognormal": lambda z: np.exp(z - 0.5),
}
"""Each makes values with a mean of 1 from normal ones."""


@dataclass(frozen=True)
class Case:
    shape: str
    runs: int
    paired: bool
    rows: int = 1
    """To a run. Several are an AR(1) series, with φ = 0.7."""

    @property
    def means(self) -> np.ndarray:
        return FAR_APART if self.shape.endswith("far apart") else MEANS

    def values(self, rng: np.random.Generator) -> np.ndarray:
        """By group, run and row."""
        size, share = (len(GROUPS), self.runs, self.rows), SHARED * self.paired
        noise = share**0.5 * rng.normal(size=size[1:]) + (1 - share) ** 0.5 * rng.normal(size=size)
        noise[..., 1:] *= (1 - 0.7**2) ** 0.5
        return self.means[:, None, None] * SHAPES[self.shape.partition(",")[0]](
            lfilter([1], [1, -0.7], noise)
        )

    def table(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        values = self.values(rng)
        group, run, _ = np.indices(values.shape).reshape(3, -1)
        table = {"design": np.array(GROUPS)[group], "y": values.ravel()}
        number = run if self.paired else group * self.runs + run
        return table if self.runs == 1 else {"run": number} | table

    def trial(self, seed: int) -> list[float]:
        """Against A, and the lowest: do all hold, have all converged, and does such a one miss?"""
        table = self.table(np.random.default_rng(seed))
        by = "run" if self.runs > 1 and self.rows > 1 else None
        found = []
        for versus in "A", "lowest":
            report = simstop.analyze(
                table, confidence=CONFIDENCE, by=by, group="design", versus=versus
            )
            truths = {
                f"y[{name} - {versus}]": mean
                - (self.means[0] if versus == "A" else np.delete(self.means, at).min())
                for at, (name, mean) in enumerate(zip(GROUPS, self.means, strict=True))
                if name != versus
            }
            holds = [
                report[name].low <= truth <= report[name].high for name, truth in truths.items()
            ]
            converged = [report[name].converged for name in truths]
            misled = any(each and not held for each, held in zip(converged, holds, strict=True))
            found += [all(holds), all(converged), misled]
        return found


CASES = [
    *(
        Case(shape, runs, paired)
        for shape in SHAPES
        for runs in (10, 30, 100)
        for paired in (True, False)
    ),
    *(
        Case(shape, runs, paired, rows)
        for runs, rows in ((3, 4000), (1, 4000))
        for shape, paired in (("normal", True), ("exponential", True), ("exponential", False))
    ),
    *(Case("lognormal, far apart", 30, paired) for paired in (True, False)),
]


def row(case: Case, outcomes: np.ndarray) -> list[str]:
    cells = [case.shape, f"{case.runs} of {case.rows:,}", "yes" if case.paired else "no"]
    for holds, converged, misled in outcomes[:, :3].T, outcomes[:, 3:].T:
        cells.append(pages.coverage_text(holds, CONFIDENCE))
        cells.append(f"{converged.mean():.0%}")
        cells.append(f"{misled.mean():.1%}")
    return cells


def main() -> None:
    arguments = pages.options(__doc__, 1000)
    rows = []
    for case in CASES:
        rows.append(row(case, pages.trials(f"differences {case}", case.trial, SEED, arguments)))
        print(*rows[-1], flush=True)
    header = ["Output", "Runs, of rows", "Paired"]
    header += [
        f"{versus}: {what}"
        for versus in ("A", "lowest")
        for what in ("hold", "converged", "misled")
    ]
    pages.write_section("tables.md", "measured", pages.markdown(header, rows))


if __name__ == "__main__":
    main()
