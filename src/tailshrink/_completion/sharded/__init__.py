"""Completion of more entries than one worker holds.

The entries are dealt once into shards of whole rows, which stay on the workers. The solver and
the tuning then run on the driver, and each of their passes sends out factors.
"""
