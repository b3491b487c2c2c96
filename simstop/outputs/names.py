"""An output's name: the one place where it is put together, and the one where it is read."""

import re
from typing import NamedTuple

_OF_RESOURCE = re.compile(r"(?P<source>.*?) (?P<measure>[a-z]+)(\[(?P<label>[^\]]*)\])?", re.DOTALL)


class OutputName(NamedTuple):
    """The parts of a name such as ``nurse wait[urgent] [beds=4]``.

    >>> name = OutputName("nurse", "wait", "urgent", "beds=4")
    >>> str(name), OutputName.of_resource(str(name)) == name
    ('nurse wait[urgent] [beds=4]', True)
    """

    source: str
    """The probe, resource, variable, column or printed label that it comes from."""
    measure: str = ""
    """What is measured of a resource, such as ``wait``."""
    label: str | None = None
    """The class of customers, or the group of a table's rows, that it is limited to."""
    scenario: str | None = None
    """Which one it is of, in a script that runs several."""
    suffix: str = ""
    """What tells it from another output that would have the same name."""

    def __str__(self) -> str:
        measure = f" {self.measure}" if self.measure else ""
        label = "" if self.label is None else f"[{self.label}]"
        scenario = "" if self.scenario is None else f" [{self.scenario}]"
        suffix = f" ({self.suffix})" if self.suffix else ""
        return f"{self.source}{measure}{label}{scenario}{suffix}"

    @property
    def last_word(self) -> str:
        """The last attribute or key of a variable, which says most: ``wait`` of ``log[0].wait``."""
        return self.source.rstrip("]").replace("[", ".").rpartition(".")[2]

    @property
    def last_name(self) -> str:
        """The last part of a variable that its source code has: ``busy`` of ``ward.busy[2]``."""
        words = self.source.replace("]", "").replace("[", ".").split(".")
        return next((word for word in reversed(words) if not word.isdigit()), "")

    # The readers, for names that users type and that files hold

    @classmethod
    def of_probe(cls, text: str) -> "OutputName":
        """Read ``wait`` or ``wait[urgent]``."""
        source, bracket, label = text.partition("[")
        return cls(source, label=label.removesuffix("]") if bracket else None)

    @classmethod
    def of_variable(cls, text: str) -> "OutputName":
        """Read ``waits[2]`` or ``waits[2] [beds=4]``."""
        source, bracket, scenario = text.partition(" [")
        if not (bracket and scenario.endswith("]")):
            return cls(text)
        return cls(source, scenario=scenario[:-1])

    @classmethod
    def of_resource(cls, text: str) -> "OutputName":
        """Read ``nurse queue``, with any class and scenario."""
        name = cls.of_variable(text)
        parts = _OF_RESOURCE.fullmatch(name.source)
        return name._replace(**parts.groupdict()) if parts else name
