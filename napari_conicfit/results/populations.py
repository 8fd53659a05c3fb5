"""The numbers of the populations, when rows that were fitted apart come into one result."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.points.record import Record


def numbered_alike(records: Sequence[Record]) -> list[Record]:
    """Each number stands for the profile and the polarity of the first row that has it.

    A row that differs from that one takes the number of the first that it is like, or a new one.
    """
    unused = 1 + max((record.columns.get("population") or 0 for record in records), default=0)
    sorts: dict[int, tuple[object, object]] = {}
    numbered = list(records)
    for row, record in enumerate(records):
        shared, number = record.options.get("population"), record.columns.get("population")
        if not isinstance(shared, dict) or number is None:
            continue
        sort = shared.get("profile"), shared.get("sign")
        if sorts.setdefault(number, sort) != sort:
            number = next((n for n, other in sorts.items() if other == sort), unused)
            sorts[number], unused = sort, max(unused, number + 1)
            numbered[row] = replace(record, columns={**record.columns, "population": number})
    return numbered
