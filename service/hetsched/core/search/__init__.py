"""`local_search`: sub-channels, sharing and power chosen together. docs/reuse.md says how it works.

Importing any module here loads Numba, so the rest of the service imports them only on use.
"""
