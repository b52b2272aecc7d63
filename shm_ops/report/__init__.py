"""One self-contained, printable HTML report for a structure or a portfolio."""

from shm_ops.report.writing import write_report

__all__ = ["write_report"]
