"""The grammar of statistics, and what is kept of a run's observations for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstop.outputs.asked import Asked
from simstop.outputs.expressions import DEEPEST, Function, Name, Operation, UnreadableError, read
from simstop.stats.thinning import KEPT, strata

NAMES = ["Average wait", "waits", "cost/unit", "cost", "parts", "on-time", "wait[3 - 2]", "Run(L)"]


def plain(expression):
    if isinstance(expression, Name):
        return f"<{expression.text}>"
    if isinstance(expression, Operation):
        return f"({plain(expression.left)} {expression.sign} {plain(expression.right)})"
    more = {"quantile": expression.probability, "share": tuple(expression.condition)}
    return f"{expression.kind}{more.get(expression.kind, '')}{plain(expression.argument)}"


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("p95(waits)", "quantile0.95<waits>"),
        ("P99.9( average WAIT )", "quantile0.999<Average wait>"),
        ("median(Run(L))", "quantile0.5<Run(L)>"),
        ("share(waits≤1e1)", "share('<=', 10.0)<waits>"),
        ("share(-2 < on-time)", "share('>', -2.0)<on-time>"),
        ("cost/unit", "<cost/unit>"),
        ("cost/parts", "(<cost> / <parts>)"),
        ("cost/unit / parts", "(<cost/unit> / <parts>)"),
        ("on-time - cost / parts", "(<on-time> - (<cost> / <parts>))"),
        ("cost - parts − waits", "((<cost> - <parts>) - <waits>)"),
        ("(cost-parts)/wait[3 - 2]", "((<cost> - <parts>) / <wait[3 - 2]>)"),
        ("sd(cost - 'parts')", "sd(<cost> - <parts>)"),
        ("p90(per_run(sd(waits)))", "quantile0.9per_runsd<waits>"),
    ],
)
def test_what_is_read(text, meant):
    assert plain(read(text, NAMES)) == meant


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p95(wait)", "fits several outputs: 'Average wait', 'waits'"),
        ("p95(stay)", "choose from: Average wait, waits"),
        ("cost + parts", "A statistic is p95"),
        ("__import__('os').system('x')", "unknown output"),
        ("p100(waits)", "between 0 and 100"),
        ("share(waits)", "compares an output with a plain number"),
        ("share(waits <= cost)", "compares an output with a plain number"),
        ("sd(p95(waits))", r"per_run\(p95\(waits\)\)"),
        ("waits / 60", "60 is a number"),
        ("p95(waits", r"a \) is missing"),
        ("cost / ", "a name is missing"),
        ("(" * (DEEPEST + 1) + "cost" + ")" * (DEEPEST + 1), "nested more than"),
        ("cost - " * 1000, "a short text"),
        (5, "a short text"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(UnreadableError, match=cause):
        read(text, NAMES)


PIECES = [
    *NAMES,
    *"()[]'\"-−/<>= .05é\0",
    "p95(",
    "share(",
    "sd(",
    "per_run(",
    " - ",
    " / ",
    "<= 4)",
]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=30))
def test_any_text_is_read_or_refused(text):
    Asked.of([text])
    for names in (), NAMES:
        try:
            found = read(text, names)
        except UnreadableError:
            continue
        assert isinstance(found, Name | Function | Operation)


def both(inner):
    return st.tuples(inner, st.sampled_from("-/"), inner).map(
        lambda each: (
            f"({each[0][0]} {each[1]} {each[2][0]})",
            f"({each[0][1]} {each[1]} {each[2][1]})",
        )
    )


LEAVES = st.sampled_from(NAMES).flatmap(
    lambda name: st.sampled_from([(name, f"<{name}>"), (f"sd({name})", f"sd<{name}>")])
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.recursive(LEAVES, both, max_leaves=4))
def test_a_formula_is_read_as_it_was_built(built):
    assert plain(read(built[0], NAMES)) == built[1]


def test_what_is_kept_of_many_observations_is_small_and_has_no_bias():
    asked, rng, trials = Asked.of(["p95(x)", "share(x <= 3)"]), np.random.default_rng(1), 200
    errors = []
    for _ in range(trials):
        values, observer = 1e9 + rng.exponential(size=20_000), asked.observer()
        for part in np.split(values, 4):
            observer.extend(part)
        kept = observer.observed()
        assert (len(kept.sample), kept.size, kept.hits) == (KEPT, 20_000, [0])
        assert kept.variance == pytest.approx(values.var(), rel=1e-5)
        errors.append(
            strata(KEPT) @ (np.array(kept.sample) <= 1e9 + 3) - np.mean(values <= 1e9 + 3)
        )
    assert abs(np.mean(errors)) < 3 * np.std(errors) / trials**0.5
    assert np.abs(errors).max() < 0.006
