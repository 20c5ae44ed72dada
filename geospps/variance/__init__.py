"""Variances of point-process fits, and the second-order statistics behind them."""
