"""Rerunning the paper's simulations, with the defaults of this library beside them."""
