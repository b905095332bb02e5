"""Extension: `minimize` and its kin. docs/development.md follows one call through these files.

api, request, optima    what the user gives and gets
solve                   one run, with its `formulation`, its `starts`, its `stopping` and its `result`
last_check, poles       the last test of each optimum, and the search beside poles
problem/                the user's function, as the search sees it
calibration/            the scales of the values and of the coordinates
gauss_newton/           the local solver for residuals
equations/              what `roots` and `least_squares` add to a run
transforms/             constraints, integers and periodic coordinates
workers/                parallel evaluation
"""
