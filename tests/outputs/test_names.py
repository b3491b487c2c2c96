"""An output's name is read back into the parts that it was made of."""

from hypothesis import given
from hypothesis import strategies as st

from simstop.outputs.names import OutputName

SOURCES = st.sampled_from(["nurse", "ward.beds[2]", "machine (all 30)", "desk 2", "a[b c]"])
SCENARIOS = st.sampled_from([None, "n=2", "rates=[1, 2], policy=fast lane"])


@given(SOURCES, st.sampled_from(["wait", "queue"]), st.sampled_from([None, "car"]), SCENARIOS)
def test_that_of_a_resource(source, measure, label, scenario):
    name = OutputName(source, measure, label, scenario)
    assert OutputName.of_resource(str(name)) == name


@given(SOURCES, SCENARIOS)
def test_that_of_a_variable(source, scenario):
    name = OutputName(source, scenario=scenario)
    assert OutputName.of_variable(str(name)) == name


def test_that_of_a_probe():
    assert OutputName.of_probe("wait[urgent]") == OutputName("wait", label="urgent")
    assert OutputName.of_probe("wait").label is None
