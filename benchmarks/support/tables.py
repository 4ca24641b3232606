"""Prints the results as Markdown tables."""

from collections.abc import Iterable, Mapping

Row = Mapping[str, object]  # each cell under its column's heading


def print_table(rows: Iterable[Row]) -> None:
    """Print each row as soon as it is known. All rows have the same headings, in the same order."""
    for index, row in enumerate(rows):
        if index == 0:
            _print_cells(row.keys())
            print("|---" * len(row) + "|")
        _print_cells(row.values())
    print()


def _print_cells(cells: Iterable[object]) -> None:
    texts = [_cell_text(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def _cell_text(cell: object) -> str:
    """A float gets three significant digits, or all of its whole digits if it has more."""
    if not isinstance(cell, float):
        return str(cell)
    if abs(cell) < 100:
        return f"{cell:.3g}"
    return f"{cell:.0f}"
