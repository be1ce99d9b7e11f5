"""Robust covariance: calibrate on a sample, sum shrunk moments, then select and finish.

`pipeline.estimate` ties the steps together. It sees the data only as a sample of rows and one sum
of moments, so the rows may live anywhere.
"""
