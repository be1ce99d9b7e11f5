"""Speed beside the peers, at equal accuracy."""
