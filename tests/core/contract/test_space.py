import numpy as np
import pytest

from mmopt._contract.space import LogScale, Space


def space_of(*bounds, **options):
    lower, upper = np.array(bounds, float).T
    return Space(lower, upper, **{key: np.array(flags, bool) for key, flags in options.items()})


def test_each_kind_of_coordinate_by_hand():
    space = space_of((2, 6), (5, 5), (0.5, 3.2), (0, 24), integer=[0, 0, 1, 1], periodic=[0, 0, 0, 1])
    assert space.widths.tolist() == [4, 3, 24]
    assert space.to_box(np.array([[0.25, 0.5, 1.0], [1.0, 0.0, 0.0]])).tolist() == [[3, 5, 2, 23], [6, 5, 1, 0]]
    assert space.from_box(np.array([3.0, 5, 3, 25])) == pytest.approx([0.25, 2.5 / 3, 1.5 / 24])


def test_the_shortest_way_crosses_a_seam():
    space = space_of((0, 1), (0, 1), periodic=[1, 0])
    assert space.differences(np.array([0.9, 0.9]), np.array([0.1, 0.1])) == pytest.approx([-0.2, 0.8])


@pytest.mark.parametrize("bounds", [(1e-6, 1e3), (0, 1e3), (-1e3, -1e-6), (-500, 1e3)])
def test_a_logarithmic_axis_has_exact_ends_an_inverse_and_the_right_jacobian(bounds):
    space = space_of((0, 2), bounds).with_scales({1: LogScale(1e-6, 50.0)})
    points = np.column_stack([np.linspace(0, 1, 21)] * 2)
    x = space.to_box(points)
    assert x[[0, -1], 1].tolist() == list(bounds)
    assert (np.diff(x[:, 1]) > 0).all()
    np.testing.assert_allclose(space.from_box(x), points, atol=1e-13)
    for point in points[1:-1]:
        slopes = (space.to_box(point + 1e-6) - space.to_box(point - 1e-6)) / 2e-6
        np.testing.assert_allclose(space.jacobian(space.to_box(point)), slopes, rtol=1e-6)


def test_between_its_ends_the_scale_gives_each_decade_the_same_length():
    space = space_of((0, 1)).with_scales({0: LogScale(1e-12, 1.0)})
    lengths = np.diff(space.from_box(10.0 ** np.arange(-9, -2)[:, None])[:, 0])
    np.testing.assert_allclose(lengths, np.log(10) / space.widths[0], rtol=1e-5)


def test_mirror_images_follow_the_users_coordinates_unless_they_would_leave_the_box():
    space = space_of((-2, 6), (1, 5))
    orders, flips = np.array([[0, 1], [1, 0], [0, 1]]), np.array([[1, 0], [0, 0], [0, 1]], bool)
    images = space.mirror_images(space.from_box(np.array([1.5, 2])), orders, flips)
    np.testing.assert_allclose(space.to_box(images), [[-1.5, 2], [2, 1.5], [1.5, 4]])
