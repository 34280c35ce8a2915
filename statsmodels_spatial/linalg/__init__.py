"""A = I - rho W: its admissible interval, log-determinant, solves and traces.

G stands for W A^-1 throughout. The first two derivatives of ln|A| are -tr G and -tr G^2.
"""
