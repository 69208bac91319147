import numpy as np
import pytest
from scipy.spatial.distance import pdist

from reefdispatch.service.monitoring.web.layout import lay_out
from tests.service.web.snapshots import shipped


def draw(size, links):
    from_bus, to_bus = np.array(links, dtype=np.int64).reshape(-1, 2).T
    return lay_out(size, from_bus, to_bus)


@pytest.mark.parametrize(
    ("size", "links"),
    [
        pytest.param(1, [], id="one bus"),
        pytest.param(4, [], id="no branches"),
        pytest.param(2, [(0, 1), (1, 0), (1, 1)], id="parallel circuits and a loop"),
        pytest.param(3, [(0, 1), (1, 2), (2, 0)], id="triangle"),
        pytest.param(3, [(0, 1), (1, 2)], id="short feeder"),
        pytest.param(200, [(n, n + 1) for n in range(199)], id="long feeder"),
        pytest.param(40, [(0, n) for n in range(1, 40)], id="star"),
        pytest.param(30, [(n, n + 1) for n in range(29) if n % 7], id="islands"),
    ],
)
def test_no_bus_hides_another(size, links):
    points = draw(size, links)
    assert points.shape == (size, 2)
    assert points.min() == pytest.approx(0)
    assert (pdist(points) > 0.5).all()


def test_the_same_grid_is_always_drawn_alike():
    branches = shipped().grid.branches
    first, second = (lay_out(57, branches.from_bus, branches.to_bus) for _ in range(2))
    assert (first == second).all()
    assert pdist(first).min() > 0.5


def test_a_mesh_with_more_buses_than_pivots_keeps_its_shape():
    index = np.arange(600).reshape(20, 30)
    links = [
        *zip(index[:, :-1].flat, index[:, 1:].flat, strict=True),
        *zip(index[:-1].flat, index[1:].flat, strict=True),
    ]
    points = draw(600, links)
    true_points = np.column_stack(np.unravel_index(np.arange(600), index.shape))
    assert np.corrcoef(pdist(points), pdist(true_points))[0, 1] > 0.99
    assert points[:, 0].max() > points[:, 1].max()
