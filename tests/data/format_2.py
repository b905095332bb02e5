"""The user's file that made format_2.sql, with HEIGHT at 1 and then at 5. Stored keys cover its every byte."""

import os

import mmopt

wells = mmopt.Problem(lambda x: float(os.getenv("HEIGHT", "")) * (x[0] * x[0] - 1) * (x[0] * x[0] - 1), (-2, 2))


class Fixed(mmopt.Optimizer):
    def search(self, objective, rng):
        return [[1.0], [0.5]]
