"""Monte Carlo studies of size and power: what is asked, how it runs, and how it is stored. Start
at `running.py`.
"""
