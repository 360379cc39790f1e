"""`CHECKS` maps (table, column) to a function that asserts that the column is right.

Each takes a `Worked` study and the table. Importing a subject's module registers its checks.
"""

from tests.worked_book.checks import capital, deals, optimum, paper, risk, rows, stress, trades
from tests.worked_book.checks.registry import CHECKS

__all__ = ["CHECKS", "capital", "deals", "optimum", "paper", "risk", "rows", "stress", "trades"]
