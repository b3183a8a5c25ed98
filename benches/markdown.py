"""Markdown tables, and their place in the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
PAGE = DOCS / "benchmarks.md"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Padded so that it also reads well in a terminal; all but the first column align right."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    padded = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)


def update_page(suite: str, text: str) -> None:
    """Replace what stands between `<!-- suite -->` and `<!-- /suite -->`."""
    opening, closing = f"<!-- {suite} -->", f"<!-- /{suite} -->"
    page = PAGE.read_text(encoding="utf-8")
    if opening not in page or closing not in page:
        raise ValueError(f"{PAGE} must hold {opening} and {closing}")
    before, after = page[: page.index(opening)], page[page.index(closing) :]
    PAGE.write_text(f"{before}{opening}\n\n{text}\n\n{after}", encoding="utf-8")
