import io
import sys

import numpy as np
import pytest

import simstop
from helpers import in_bulk, output
from simstop.procedures import METHODS

HOSTILE = "<script>$\\x$</script>\x1b[31m"


def test_a_result_prints_as_one_line():
    result = simstop.Result(9.0412, 8.6, 9.48, 0.4388, 0.95, 694_272, 630, "auto", "converged")
    assert str(result) == "9.04 ± 0.44 (95%), 694,272 observations, warm-up 630"


@pytest.mark.parametrize(
    ("estimate", "half_width", "text"),
    [
        (1e9 + 0.123, 0.05, "1,000,000,000.123 ± 0.050"),
        (2.345e-150, 1.2e-152, "2.345e-150 ± 1.2e-152"),
    ],
)
def test_digits_follow_the_half_width(estimate, half_width, text):
    result = simstop.Result(estimate, 0, 0, half_width, 0.9, 1, 0, "auto", "converged")
    assert str(result).startswith(text)


def test_a_name_stays_text_everywhere(tmp_path):
    report = simstop.analyze({HOSTILE: [1, 2, 4]})
    for page in report._repr_html_(), report[HOSTILE]._repr_html_():
        assert "<script>" not in page
        assert ">&lt;script&gt;" in page
    assert "\x1b" not in str(report)
    report.plot(tmp_path / "report.png")  # the name is not valid mathematics
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_shows_the_warm_up_and_the_target():
    rule = simstop.StoppingRule(relative=0.1)
    rule.extend(output("mm1-0.9-backlog", 600_000))
    result = rule.result
    course, narrowing = result.plot().subfigs[0].axes
    (shade,) = (patch for patch in course.patches if patch.get_label().startswith("warm-up"))
    assert shade.get_label() == f"warm-up ({result.warmup:,})"
    (target,) = (line for line in narrowing.lines if line.get_label() == "target")
    assert target.get_ydata()[0] == pytest.approx(0.9 * result.estimate)
    assert max(len(patch.get_path()) for patch in course.patches) < 1000


def test_labatch_gets_its_picture_of_the_variance_settling():
    result = simstop.analyze(output("mm1", 50_000), "abatch")
    sigmas = [review.statistics["sigma"] for review in result.reviews]
    assert list(result.plot().subfigs[0].axes[2].lines[0].get_ydata()) == sigmas


@pytest.mark.parametrize("method", METHODS)
def test_any_result_can_be_drawn(method):
    data = {"none": [], "one": [1], "flat": np.ones(3000), "wait": output("mm1", 30_000)}
    assert simstop.analyze(data, method).plot()._repr_png_().startswith(b"\x89PNG")


def test_a_study_is_drawn_by_method():
    study = simstop.study("ar1-0.9", ["skart", "auto"], relative=[0.1, 0.05], replications=5)
    (axes,) = study.plot().axes
    assert set(axes.get_legend_handles_labels()[1]) == {"skart", "auto", "nominal"}
    assert study._repr_html_().count("<tr>") == 5


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(env, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    ctl = simstop.Controller(env, relative=0.2)
    in_bulk(env, ctl, np.random.default_rng(1), "mm1")
    assert ctl.run(progress=True).converged
    assert ("half-width" in screen.getvalue()) == terminal
