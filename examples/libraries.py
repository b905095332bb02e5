"""Other libraries' optimisers as competitors. Each is a plain function that minimises `f`.

    pip install cma modcma pymoo nevergrad    # only those that you use
    mmopt check examples/libraries.py:cma_es
    mmopt reproduce --runs 3 --add examples/libraries.py:cma_es

mmopt calls a function again with new seeds until the budget is spent, and pools the answers. It stops a call that
would pass the budget, so none of these has to count. Further keyword arguments are settings.
"""

import numpy as np
import scipy


def annealing(f, lower, upper, seed):
    """SciPy's dual annealing."""
    return scipy.optimize.dual_annealing(f, list(zip(lower, upper, strict=True)), rng=seed).x


def differential_evolution(f, lower, upper, seed, popsize=15, strategy="best1bin"):
    """SciPy's differential evolution, which ends with L-BFGS-B."""
    bounds = scipy.optimize.Bounds(lower, upper)
    return scipy.optimize.differential_evolution(f, bounds, popsize=popsize, strategy=strategy, rng=seed).x


def shgo(f, lower, upper, seed, n=128):
    """SciPy's shgo, which returns all the local minima that it finds. Its triangulation suits few dimensions."""
    # Its own samples ignore the seed, so that every call would give the same answer.
    sobol = scipy.stats.qmc.Sobol(len(lower), rng=seed)
    return scipy.optimize.shgo(
        f, scipy.optimize.Bounds(lower, upper), n=n, sampling_method=lambda n, _: sobol.random(n)
    )


def cma_es(f, lower, upper, seed, sigma=0.2, popsize=None):
    """Hansen's CMA-ES from a uniform point: with mmopt's restarts, restarted CMA-ES."""
    import cma

    start = np.random.default_rng(seed).uniform(lower, upper)
    options = {"bounds": [lower, upper], "CMA_stds": upper - lower, "popsize": popsize, "seed": seed, "verbose": -9}
    if len(lower) == 1:
        options["maxstd"] = np.inf  # Its limit on the step size fails in one dimension.
    return cma.CMAEvolutionStrategy(start, sigma, options).optimize(f).result.xbest


def repelling_cma_es(f, lower, upper, seed, sigma=0.2):
    """The modular CMA-ES with repelling restarts (de Nobel and others 2024)."""
    from modcma import c_maes

    c_maes.utils.set_seed(seed)  # It has one generator for the whole process.
    modules, d = c_maes.parameters.Modules(), len(lower)
    modules.repelling_restart = True
    modules.restart_strategy = c_maes.options.RestartStrategy.RESTART
    modules.center_placement = c_maes.options.CenterPlacement.UNIFORM
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    settings = c_maes.Settings(d, modules, budget=2**62, sigma0=sigma, lb=np.zeros(d), ub=np.ones(d))
    strategy, given = c_maes.ModularCMAES(settings), 0
    # It restarts by itself, so this one call runs until f stops it, and yields each restart's answer on the way.
    while strategy.step(lambda u: f(lower + u * (upper - lower))):
        new = strategy.p.stats.solutions[given:]
        yield [lower + solution.x * (upper - lower) for solution in new if solution.y < np.inf]
        given += len(new)


def niche_ga(f, lower, upper, seed, budget, population=100, niche_size=0.05):
    """pymoo's genetic algorithm with clearing, which returns the best point of each niche."""
    from pymoo.algorithms.soo.nonconvex.ga_niching import NicheGA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class PymooProblem(Problem):
        def _evaluate(self, x, out):
            out["F"] = f(x)

    # Of a call that is stopped, only one point counts. pymoo's own limit on evaluations overshoots: count generations.
    algorithm = NicheGA(pop_size=population, norm_niche_size=niche_size)
    generations = max(budget // population, 1)
    problem = PymooProblem(len(lower), xl=lower, xu=upper)
    return minimize(problem, algorithm, ("n_gen", generations), seed=seed).X


def nevergrad(f, lower, upper, seed, budget, method="TwoPointsDE", evaluations=1000):
    """One of Nevergrad's optimisers, restarted after so many evaluations a coordinate.

    Those with a metamodel, such as NGOpt, raise a TypeError in Nevergrad 1.0.12 with NumPy 2.4.
    """
    import nevergrad as ng

    np.random.seed(seed)  # Parts of it draw from NumPy's global generator, which mmopt restores after the run.
    space = ng.p.Array(init=np.random.uniform(lower, upper), lower=lower, upper=upper)
    optimizer = ng.optimizers.registry[method](space, budget=min(budget, evaluations * len(lower)))
    return optimizer.minimize(f).value
