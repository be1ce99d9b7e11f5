"""How much evidence each kind of decision takes, in standard errors of a paired difference."""

# To prefer one fit to another that is just as safe.
LIKELY = 1.0
# To leave the safe choice, or to overrule a result in the last check.
CLEAR = 2.0
# To stop looking further along a path, or to give up a guarantee.
CERTAIN = 5.0

MATERIAL = 1.1  # A smaller excess of loss is what tuning costs where there is nothing to find.
