"""Records whose fields are columns of one length, so that rows can be picked and joined."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Rows:
    """Each field is an array with one row for each item, or is itself `Rows`."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, of which there must be at least one."""
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(
            *(c[0].join(c) if isinstance(c[0], Rows) else np.concatenate(c) for c in columns)
        )
