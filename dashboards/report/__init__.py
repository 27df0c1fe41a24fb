"""The report of one run, or the comparison of several: one offline page, and each figure as files."""

from .runs import UnusableResults
from .writing import write_report

__all__ = ["UnusableResults", "write_report"]
