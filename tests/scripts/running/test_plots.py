"""Plots that no one sees are left out, unless the script needs them."""

import pytest

DRAW = """
    import io, os, random
    import matplotlib.pyplot as plt
    import pandas as pd
    values = [random.random() for _ in range(3)]
    print("Total:", sum(values))
"""


@pytest.fixture
def system():
    """Both systems leave them out in the same way."""


def test_no_figure_is_made(replicate):
    report = replicate(
        DRAW,
        """
        figure, (left, right) = plt.subplots(1, 2)
        bars = left.bar("abc", values)
        right.text(bars[0].get_x() + 0.5, 1, "first")
        pd.Series(values).plot.line().set_title("line")
        figure.savefig("one.png")
        plt.savefig("two.png")
        from matplotlib._pylab_helpers import Gcf
        assert not Gcf.figs and os.path.getsize("one.png") == os.path.getsize("two.png") == 0
        """,
        max_replications=3,
    )
    assert report["Total"].replications == 3


@pytest.mark.parametrize(
    "use",
    [
        'counts, _, _ = plt.hist(values); assert counts.sum() == 3; plt.savefig("a.png")\n'
        'size = 3 - os.path.getsize("a.png")',
        'plt.figure(figsize=(3, 1), dpi=1); plt.savefig("a.png")\n'
        'size = plt.imread("a.png").shape[1]',
        "plt.figure(figsize=(3, 1), dpi=1); plt.savefig(kept := io.BytesIO(), format='raw')\n"
        "size = len(kept.getvalue()) / 4",
        "try:\n    size = len(plt.bar('abc', values))\nexcept:\n    size = 0",
    ],
    ids=["its counts", "its file", "its bytes", "in a bare except"],
)
def test_a_plot_is_made_as_far_as_the_script_uses_it(replicate, use):
    report = replicate(DRAW, f"{use}\nprint('Again:', size * sum(values))\n", max_replications=3)
    assert report["Again"].estimate == pytest.approx(3 * report["Total"].estimate)
