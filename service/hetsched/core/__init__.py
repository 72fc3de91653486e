"""The mathematics: arrays in, arrays out. No I/O, no clock, no pydantic.

Equation numbers are those of Eslami, Mirjalily and Davidson, IEEE Access 2020,
doi:10.1109/ACCESS.2020.3041770. Gains are linear, and powers are in milliwatts.
"""
