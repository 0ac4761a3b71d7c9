"""This package specifies, runs and stores Monte Carlo studies of size and power.

Start at `running.py`.
"""
