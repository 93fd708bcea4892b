"""A trace as one self-contained HTML page. See docs/report.md."""

from wifiest.reporting.page import Report, report

__all__ = ["Report", "report"]
