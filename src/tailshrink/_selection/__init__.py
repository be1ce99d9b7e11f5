"""How every default is chosen: candidates are judged on the same held-out data, by one rule."""
