"""What a dock has measured: one entry for each image, and perhaps a batch of them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from ...results.combining import combine
from ...results.conic_fits import ConicFits
from .call import Call, Fetched
from .history import History, Version
from .limits import Limits


@dataclass(eq=False)
class Entry:
    """In a batch, an image has a `name`, which is its path unless it is an open layer."""

    history: History[Version] = field(default_factory=History)
    name: str = ""
    condition: str = ""
    is_file: bool = False


@dataclass(eq=False)
class Batch:
    """`call` gives the list ``found``, from which each entry's history starts."""

    entries: Sequence[Entry]
    call: Call | Fetched
    #: The first result that has fits, whose profiles an image takes if it is fitted again.
    reference: Fetched | None = None

    def combined(self, limits: Limits) -> ConicFits:
        conditions: dict[str, dict[str, ConicFits]] = {}
        for entry in self.entries:
            drawing = entry.history.current.drawing
            conditions.setdefault(entry.condition, {})[entry.name] = drawing.fits[
                limits.kept(drawing)
            ]
        return combine(conditions)

    def code(self, limits: Limits) -> str:
        """Lines that leave `combined` in ``fits``."""
        lines, conditions = (
            [f"found = {self.call.code()}\nresults = list(found)\n"],
            dict[str, str](),
        )
        for i, entry in enumerate(self.entries):
            version = entry.history.current
            if (code := version.code(limits.code(version.drawing))) != f"fits = found[{i}]\n":
                lines.append(f"{code}results[{i}] = fits\n")
            row = f"        {entry.name!r}: results[{i}],\n"
            conditions[entry.condition] = conditions.get(entry.condition, "") + row
        groups = "".join(f"    {name!r}: {{\n{rows}    }},\n" for name, rows in conditions.items())
        return "".join(lines) + f"fits = cf.combine({{\n{groups}}})\n"


class Store:
    """Entries by the identity of their layer. One of the batch may have no layer at the moment."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, Entry] = {}
        self.batch: Batch | None = None

    def entry(self, key: Hashable) -> Entry:
        return self._entries.setdefault(key, Entry())

    def place(self, key: Hashable, entry: Entry) -> None:
        self._entries[key] = entry

    def key_of(self, entry: Entry) -> Hashable | None:
        return next((key for key, each in self._entries.items() if each is entry), None)

    def forget(self, key: Hashable) -> Entry | None:
        return self._entries.pop(key, None)

    def in_batch(self, entry: Entry) -> bool:
        return self.batch is not None and entry in self.batch.entries
