"""Robust covariance: calibrate on a sample, sum shrunk moments, then select and finish.

`job.fit_covariance` ties the steps together. The choices in `pipeline` see only a sample of the
rows and the sums of their moments, so the rows may live anywhere.
"""
