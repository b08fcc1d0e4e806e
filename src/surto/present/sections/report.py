"""A report, in brief."""

from __future__ import annotations

from collections.abc import Iterator

from surto.present import blocks as b
from surto.present.report import Report


def blocks(report: Report) -> Iterator[b.Block]:
    """Its title and findings."""
    yield b.Heading(report.model.title)
    yield b.Findings(report.findings)
