"""Gain matrices and tables of links, as NumPy, MATLAB and spreadsheets save them."""
