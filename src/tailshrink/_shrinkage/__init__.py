"""Pulling extreme values in, and the robust summaries that say how far."""
