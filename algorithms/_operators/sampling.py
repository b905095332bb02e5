"""The former home of `mmopt._evolution.sampling`."""

from mmopt._evolution.sampling import latin_hypercube, pick, to_box, uniform

__all__ = ["latin_hypercube", "pick", "to_box", "uniform"]
