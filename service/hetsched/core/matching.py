"""Matching: the Kuhn-Munkres step of section IV.C."""

from scipy.optimize import linear_sum_assignment

from hetsched.core.units import Floats, Indices


def match(value: Floats) -> tuple[Indices, Indices]:
    """The rows and columns of the most valuable matching, without the entries that are worth nothing."""
    rows, columns = linear_sum_assignment(value, maximize=True)
    worthwhile = value[rows, columns] > 0
    return rows[worthwhile], columns[worthwhile]
