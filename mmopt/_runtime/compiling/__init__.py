"""How code is compiled and cached, what compiled code needs beyond Numba, and the gate."""
