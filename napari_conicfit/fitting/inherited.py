"""The populations of earlier fits, which like objects in another frame or call then join."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..core.errors import FitError
from ..core.points.record import Record
from ..imaging.profiles.populations import Population
from ..results.base import Result


class Inherited(NamedTuple):
    """A value for `profile`: the name that was asked for, and the populations so far."""

    name: str
    populations: tuple[Population, ...]

    def with_those_of(self, records: Iterable[Record]) -> "Inherited":
        found = {each.number: each for each in self.populations}
        for record in records:
            number = record.columns.get("population")
            if isinstance(number, int) and number not in found and "population" in record.options:
                found[number] = Population.of(number, record.options["population"])
        return Inherited(self.name, tuple(found[number] for number in sorted(found)))


def inherited(profile: Any) -> Inherited:
    """From the argument `profile`, which is a name or an earlier result."""
    if isinstance(profile, Inherited):
        return profile
    if not isinstance(profile, Result):
        return Inherited(profile, ())
    records = list(profile._records)
    if records and not any("profile" in record.options for record in records):
        raise FitError("As profile, a result must be one of fit_image. These fits have no profile.")
    name = next((r.options["profile"] for r in records if "profile" in r.options), "auto")
    return Inherited(name, ()).with_those_of(records)
