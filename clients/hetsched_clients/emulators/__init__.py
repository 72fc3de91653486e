"""Emulated FBSs, D2D pairs and macro users, and the audit of what they transmitted.

Internal: `hetsched emulate`, `hetsched audit` and `hetsched demo` are the interface.
"""
