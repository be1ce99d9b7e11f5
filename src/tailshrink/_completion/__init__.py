"""From observed cells to a fitted completion model: units, folds, refits, blends and intervals."""
