"""Held-out accuracy beside the peers."""
