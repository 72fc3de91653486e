"""The look of a study's figures, which is that of all pictures."""

from hetsched_clients.pictures.style import COLORS, figure_file

__all__ = ["COLORS", "figure_file"]
