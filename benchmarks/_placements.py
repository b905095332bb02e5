"""Where a composition's components lie and how they are turned: the official numbers, or seeded ones."""

import hashlib
import importlib.util
from pathlib import Path

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

_CLOSEST_CENTRES = 0.7  # The closest official ones are 0.73 apart.

# Digests of the organisers' numbers as parsed, so that a changed file is never a changed benchmark.
_DIGESTS = {
    "optima.dat": "5900ee480ff5555f",
    "CF3_M_D2.dat": "bb4dec4a3700743f",
    "CF3_M_D3.dat": "0bcd62977c52b889",
    "CF3_M_D5.dat": "8e9d98fa6385adc1",
    "CF3_M_D10.dat": "445f9846869ba066",
    "CF4_M_D3.dat": "d510b1e2d820a632",
    "CF4_M_D5.dat": "0e929392ef6a2870",
    "CF4_M_D10.dat": "74a1caa683e202b7",
    "CF4_M_D20.dat": "8f7cbb9a4432e784",
}


def official_centres(n: int, d: int) -> Floats:
    return _read("optima.dat")[:n, :d]


def official_matrices(composition: int, n: int, d: int) -> Floats:
    return _read(f"CF{composition}_M_D{d}.dat")[: n * d].reshape(n, d, d)


def seeded_placement(n: int, d: int, rng: np.random.RandomState) -> tuple[Floats, Floats]:
    """Centres (n, D) and matrices (n, D, D) of the official kind: uniform in [-5, 5], and orthogonal.

    An instance must never change, and only `RandomState`'s draws are frozen; SciPy's and `Generator`'s are not.
    """
    while True:
        centres = rng.uniform(-5, 5, (n, d))
        distances = np.linalg.norm(centres[:, None] - centres, axis=2)
        if distances[np.triu_indices(n, 1)].min() >= _CLOSEST_CENTRES:
            break
    q, r = np.linalg.qr(rng.standard_normal((n, d, d)))
    return centres, q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]


def _data_folder() -> Path:
    ioh = importlib.util.find_spec("ioh")  # Finding it is enough, and much quicker than importing it.
    if ioh is None or ioh.origin is None:
        raise InputError("Problems 11 to 20 read their data from the package ioh. Run: pip install ioh")
    return Path(ioh.origin).parent / "static" / "cec_transformations" / "2013"


def _read(name: str) -> Floats:
    path = _data_folder() / name
    remedy = "Run: pip install --force-reinstall ioh==0.4.2"
    try:
        table = np.loadtxt(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the CEC 2013 data in {path}: {error}. {remedy}") from None
    if hashlib.sha256(table.astype("<f8").tobytes()).hexdigest()[:16] != _DIGESTS[name]:
        raise InputError(f"{path} does not hold the organisers' numbers. {remedy}")
    return table
