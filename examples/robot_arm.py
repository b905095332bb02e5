"""All the poses in which a three-joint arm reaches a point.

The base turns about the vertical, and the shoulder and elbow bend in one plane. The law of cosines gives four
poses: facing the target or reaching back over the base, each with the elbow up or down.

The base turns freely, and faces this target at ±180°. Without `periodic`, those poses would be listed twice.
"""

import numpy as np

import mmopt

UPPER_ARM, FOREARM = 0.5, 0.4  # metres
TARGET = np.array([-0.5, 0.0, 0.35])


def hand(degrees: np.ndarray) -> np.ndarray:
    """The hand's position, shape (n, 3), for rows of base, shoulder and elbow angles."""
    base, shoulder, elbow = np.radians(degrees).T
    reach = UPPER_ARM * np.cos(shoulder) + FOREARM * np.cos(shoulder + elbow)
    height = UPPER_ARM * np.sin(shoulder) + FOREARM * np.sin(shoulder + elbow)
    return np.column_stack([reach * np.cos(base), reach * np.sin(base), height])


def miss(degrees: np.ndarray) -> np.ndarray:
    return hand(degrees) - TARGET


joints = [(-180, 180), (-30, 210), (-150, 150)]
poses = mmopt.roots(miss, joints, periodic=[True, False, False], vectorized=True, budget=3000, seed=1)
for (base, shoulder, elbow), _ in poses:
    print(f"base {base:9.4f}°, shoulder {shoulder:9.4f}°, elbow {elbow:9.4f}°")

bend = np.degrees(np.arccos((TARGET @ TARGET - UPPER_ARM**2 - FOREARM**2) / (2 * UPPER_ARM * FOREARM)))
print(f"By the law of cosines, the elbow bends by ±{bend:.4f}°.")
