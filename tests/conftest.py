import gc

# Thousands of collected tests make each search for cycles slow, and fits leave few to find.
gc.set_threshold(50_000)
