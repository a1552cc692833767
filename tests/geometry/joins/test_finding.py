"""Finding joins: what is found is compared with the coordinates, by brute force."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from mimfem.errors import GridError
from mimfem.geometry import butterflies
from mimfem.geometry.joins.boxes import meeting
from mimfem.geometry.joins.finding import find_topology
from mimfem.geometry.joins.numbering import shared_edges, shared_points


def find(*blocks, periodic=None, apart=None, precision=4e-16):
    periodic = periodic or [(False,) * len(nodes) for nodes in blocks]
    names = [f"block {k}" for k in range(len(blocks))]
    return find_topology(blocks, periodic, apart or [{}] * len(blocks), precision, names)


def lattice(*axes):
    return np.array(np.meshgrid(*axes, indexing="ij"), float)


def box(*spans):
    return lattice(*(np.linspace(low, high, cells + 1) for low, high, cells in spans))


def ring(inner, outer, cells, start=0.0, angle=2 * np.pi):
    r, theta = box((inner, outer, cells[0]), (start, start + angle, cells[1]))
    return np.array([r * np.cos(theta), r * np.sin(theta)])


def extrude(nodes, cells=2):
    z = np.linspace(0, 0.7, cells + 1)
    return np.array(np.broadcast_arrays(*nodes[..., None], z))


def bend(nodes):
    return nodes + 0.08 * np.sin(2.1 * np.roll(nodes, 1, axis=0) + 0.4) + 0.05 * nodes**2


def turn(nodes, rng):
    nodes = nodes.transpose(0, *(1 + rng.permutation(len(nodes))))
    return np.flip(nodes, tuple(1 + np.flatnonzero(rng.random(len(nodes)) < 0.5)))


def scatter(cells, rng):
    """Boxes that fill the cells, each grown at random: pinwheels and T joins alike."""
    free, boxes = np.ones(cells, bool), []
    while free.any():
        low = rng.permutation(np.argwhere(free))[0]
        high = low + 1
        for axis in rng.integers(len(cells), size=14):
            grown = np.array([low, high])
            end = rng.integers(2)
            grown[end, axis] = np.clip(grown[end, axis] + 2 * end - 1, 0, cells[axis])
            if free[tuple(map(slice, *grown))].all():
                low, high = grown
        free[tuple(map(slice, low, high))] = False
        boxes.append((slice(None), *map(slice, low, high + 1)))
    return boxes


def side(topology, blocks, face):
    part = topology.parts[face[0]]
    return part.cut(blocks[part.block]).take([-face[2]], face[1] + 1)


def open_faces(topology, blocks, tolerance=1e-13):
    """How many boundary faces are on no link, once every link is seen to be true."""
    for face, link in topology.links.items():
        back = topology.links[link.other]
        assert back.other == face != link.other
        assert [back.axes[i] for i in link.axes] == list(range(len(link.axes)))
        assert link.flips[face[1]] == (face[2] == link.other[2])
        there = side(topology, blocks, link.other).transpose(0, *np.add(link.axes, 1))
        there = np.flip(there, tuple(1 + np.flatnonzero(link.flips)))
        assert abs(there - side(topology, blocks, face)).max() <= tolerance
        periodic = topology.parts[link.other[0]].periodic
        assert tuple(periodic[i] for i in link.axes) == topology.parts[face[0]].periodic
    cells = sum(np.prod(np.subtract(nodes.shape[1:], 1)) for nodes in blocks)
    assert sum(np.prod(part.cells) for part in topology.parts) == cells
    return sum(
        np.prod(part.cells) // part.cells[axis]
        for k, part in enumerate(topology.parts)
        for axis, end in product(range(len(part.cells)), (0, 1))
        if (k, axis, end) not in topology.links and not part.periodic[axis]
    )


def check_numbers(topology, blocks):
    """Copies have one number exactly if they are in one place, and edges agree in direction."""

    def trim(values, part, along=None):
        ends = (-1 if closed and i != along else None for i, closed in enumerate(part.periodic))
        return values[(slice(None), *map(slice, ends))].reshape(len(values), -1).T

    def check(numbers, places):
        places = [tuple(place) for place in np.concatenate(places).round(9)]
        copies, found = Counter(places), {}
        for number, place in zip(numbers, places, strict=True):
            assert (number >= 0) == (copies[place] > 1)
            assert found.setdefault(place, number) == number
        shared = sorted(number for number in found.values() if number >= 0)
        assert shared == list(range(len(shared)))

    parts = [(part, part.cut(blocks[part.block])) for part in topology.parts]
    numbers = np.concatenate([array.ravel() for array in shared_points(topology)])
    check(numbers, [trim(nodes, part) for part, nodes in parts])
    if len(blocks[0]) == 3:
        codes = np.concatenate([a.ravel() for arrays in shared_edges(topology) for a in arrays])
        lows, highs = (
            np.concatenate(
                [trim(np.delete(x, end, i + 1), p, i) for p, x in parts for i in range(3)]
            )
            for end in (-1, 0)
        )
        check(codes >> 1, [lows + highs])
        directed = (highs - lows) * (1 - 2 * (codes & 1))[:, None]
        one = np.zeros((codes.max() // 2 + 2, 3))
        one[codes >> 1] = directed
        assert np.allclose(one[codes >> 1][codes >= 0], directed[codes >= 0])


@pytest.mark.parametrize("cells", [(17,), (11, 8), (6, 4, 5)])
@pytest.mark.parametrize("seed", range(8))
def test_a_box_in_random_blocks_is_whole_again(cells, seed):
    rng = np.random.default_rng(seed)
    whole = bend(lattice(*(np.linspace(0, 1, n + 1) ** 1.5 for n in cells)))
    blocks = [turn(whole[cut], rng) for cut in scatter(cells, rng)]
    unit = 10.0 ** rng.integers(-9, 9)
    topology = find(
        *(unit * nodes * (1 + 2e-16 * rng.normal(size=nodes.shape)) for nodes in blocks)
    )
    assert open_faces(topology, blocks) == sum(2 * np.prod(cells) // n for n in cells)
    assert not topology.pieces.any()
    check_numbers(topology, blocks)


@pytest.mark.parametrize("cells", [(11, 8), (6, 4, 5)])
@pytest.mark.parametrize("seed", range(8))
def test_one_random_block_moved_or_refined_is_refused_and_one_left_out_is_not(cells, seed):
    rng = np.random.default_rng(seed)
    whole = box(*((0, 1, n) for n in cells))
    first, *rest = (turn(whole[cut], rng) for cut in scatter(cells, rng))
    rest = [bend(nodes) for nodes in rest]
    open_faces(find(*rest), rest)
    shift = rng.normal(size=(len(cells),) + (1,) * len(cells))
    for distance in (1e-5, 3e-3):
        with pytest.raises(GridError, match=r"nearly meet.*block 0"):
            find(bend(first) + distance * shift / np.linalg.norm(shift), *rest)
    for axis in range(1, first.ndim):
        twice = np.repeat(first, 2, axis)
        first = (np.delete(twice, 0, axis) + np.delete(twice, -1, axis)) / 2
    with pytest.raises(GridError, match="block 0"):
        find(bend(first), *rest)


def test_blocks_are_cut_only_where_a_join_ends():
    blocks = box((0, 1, 4), (0, 1, 6)), box((1, 2, 3), (0, 0.5, 3)), box((-1, 0, 2), (0, 1, 6))
    topology = find(*blocks)
    assert [(part.block, part.ranges[1]) for part in topology.parts] == [
        (0, (0, 3)),
        (0, (3, 6)),
        (1, (0, 3)),
        (2, (0, 3)),
        (2, (3, 6)),
    ]
    assert open_faces(topology, blocks) == 30


def c_grid(thickness, cells=40):
    """Round a Joukowski aerofoil, whose trailing edge is a cusp; a flat plate at no thickness."""
    s, t = box((-1.5, 1.5, 3 * cells), (0, 1, 8))
    root = np.where(abs(s) < 1, np.sin(np.pi / 2 * s), np.sign(s) * (1 + 4 * (abs(s) - 1) ** 2))
    chord = np.clip(root**2, 0, 1)
    z = (root + 1j * t) ** 2 + 1j * thickness * root * (1 - chord) ** 1.5
    return np.array([z.real, z.imag])


@pytest.mark.parametrize("lift", [lambda nodes: nodes, extrude])
def test_a_c_grid_closes_its_wake_and_keeps_its_cusp(lift):
    nodes = lift(c_grid(0.3))
    topology = find(nodes)
    assert [part.ranges[0] for part in topology.parts] == [(0, 20), (20, 100), (100, 120)]
    assert topology.links[0, 1, 0].other == (2, 1, 0)
    open_faces(topology, [nodes])
    check_numbers(topology, [nodes])


def test_a_side_that_folds_straight_back_is_cut_at_the_fold():
    topology = find(nodes := c_grid(0))
    assert [part.ranges[0] for part in topology.parts] == [(0, 60), (60, 120)]
    assert open_faces(topology, [nodes]) == 120 + 2 * 8


def test_a_ring_that_is_not_periodic_is_linked_to_itself():
    topology = find(nodes := ring(1, 2, (1, 9)))
    assert topology.links[0, 1, 0].other == (0, 1, 1)
    assert open_faces(topology, [nodes]) == 18


@pytest.mark.parametrize("lift", [lambda nodes: nodes, extrude])
@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.parametrize("way", [1, -1])
def test_rings_stay_periodic_if_their_seams_are_in_line(lift, start, way):
    outer = ring(2, 3, (2, 12), start * np.pi / 6, way * 2 * np.pi)
    blocks = [lift(ring(1, 2, (3, 12))), lift(outer)]
    topology = find(*blocks, periodic=[(False, True, False)[: len(blocks[0])]] * 2)
    assert [part.periodic[1] for part in topology.parts] == [start == 0] * 2
    open_faces(topology, blocks)
    check_numbers(topology, blocks)


def test_a_cut_opens_all_the_rings_that_it_crosses_and_spares_their_seams():
    blocks = ring(1, 2, (2, 12)), ring(2, 3, (2, 12)), ring(3, 4, (1, 2), np.pi / 2, np.pi / 3)
    topology = find(*blocks, periodic=[(False, True), (False, True), (False, False)])
    assert [part.ranges[1] for part in topology.parts[:4]] == [(3, 5), (5, 15)] * 2
    assert open_faces(topology, blocks) == 26


def test_a_translated_seam_becomes_a_link_beside_a_block_with_ends():
    channel = box((0, 1, 5), (0, 1, 3))
    periodic = [(True, False), (False, False)]
    topology = find(channel, box((0, 1, 5), (1, 2, 2)), periodic=periodic)
    assert topology.links[0, 0, 1].other == (0, 0, 0)
    assert (1, 0, 1) not in topology.links
    with pytest.raises(GridError, match="periodic seam"):
        find(channel, box((1, 2, 2), (0, 1, 3)), periodic=periodic)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_poles_are_not_joined(dtype):
    r, theta, phi = box((0, 1, 3), (0, np.pi, 5), (0, 2 * np.pi, 8))
    ball = r * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    ball = (np.einsum("ij,j...", [[2, 1, 2], [-2, 2, 1], [1, 2, -2]], ball).T + 0.3).swapaxes(1, 3)
    ball = ball.astype(dtype).astype(float)
    topology = find(ball[..., :4], ball[..., 3:], precision=np.finfo(dtype).eps)
    assert set(topology.links) == set(product((0, 1), [2], (0, 1)))


@pytest.mark.parametrize("marked", [0, 1])
def test_a_plate_stays_if_either_bank_is_marked(marked):
    blocks = box((0, 1, 6), (0, 1, 3)), box((0, 1, 6), (1, 2, 2))
    apart = [{}, {}]
    apart[marked] = {(1, 1 - marked): np.arange(6) < 2}
    assert open_faces(find(*blocks, apart=apart), blocks) == 22 + 2 * 2


@pytest.mark.parametrize("marked", [0, 1])
def test_marked_faces_need_not_match(marked):
    blocks = ring(1, 2, (9, 12)), ring(2, 3, (9, 17))
    apart = [{}, {}]
    apart[marked] = {(0, 1 - marked): np.ones((12, 17)[marked], bool)}
    assert not find(*blocks, periodic=[(False, True)] * 2, apart=apart).links


def test_the_tolerance_follows_the_precision():
    whole = bend(box((0, 1, 7), (0, 1, 6))) + 30
    blocks = whole[:, :4], whole[:, 3:].astype(np.float32).astype(float)
    assert open_faces(find(*blocks, precision=1.2e-7), blocks, 1e-5) == 26
    with pytest.raises(GridError, match="nearly meet"):
        find(*blocks)


def test_a_thin_gap_stays_open_between_thinner_cells():
    x, y = np.linspace(0, 50, 6), np.geomspace(1e-5, 1, 30)
    assert not find(lattice(x, y), lattice(x, -y), precision=1.2e-7).links


SQUARE = box((0, 1, 8), (0, 1, 6))
FINE = {
    "far apart": [SQUARE, SQUARE + 3],
    "corner to corner": [SQUARE, SQUARE + 1],
    "a slot of one cell": [SQUARE, box((1.125, 2, 7), (0, 1, 5))],
    "a corner on a side": [SQUARE, ring(0, 1, (4, 3), -0.6, 1.2) + np.array([[[1]], [[0.45]]])],
    "in a hole": [ring(2, 3, (2, 14)), SQUARE],
    "a thin shell": [ring(1, 1.0001, (1, 12))],
    "thin shells": [ring(1, 1.0001, (1, 12)), ring(1.0001, 1.0002, (2, 12))],
    "a wedge of 5°": [ring(0, 1, (20, 40), 0, np.radians(355))],
    "tangent circles": [ring(0.5, 1, (4, 40)), ring(0.5, 1, (4, 40)) + np.array([[[2]], [[0]]])],
}
BAD = {
    "twice": ("overlaps block", [SQUARE, SQUARE[:, ::-1]]),
    "twice, by a third": ("overlaps block", [SQUARE, box((1, 2, 3), (0, 1, 6)), SQUARE]),
    "by whole cells": ("overlaps block", [SQUARE, box((0.75, 1.75, 8), (0, 1, 6))]),
    "inside": ("overlaps block 0", [SQUARE, box((0.41, 0.43, 2), (0.52, 0.55, 1))]),
    "by a corner": ("overlaps block", [SQUARE, SQUARE + 0.97]),
    "crossing": ("overlaps block", [box((0, 9, 1), (1, 1.1, 1)), box((2, 2.1, 1), (0, 7, 1))]),
    "over a full turn": ("overlaps itself", [ring(1, 2, (3, 20), 0, 7)]),
    "a gap": ("nearly meet.*apart by 0.001 ", [SQUARE, box((1.001, 2, 4), (0, 1, 6))]),
    "pressed in": ("nearly meet.*overlap by 0.001 ", [SQUARE, box((0.999, 2, 4), (0, 1, 6))]),
    "slid": ("nearly meet", [SQUARE, box((1, 2, 4), (1e-4, 1.0001, 6))]),
    "nearly closed": ("nearly meet", [ring(1, 2, (3, 20), 0, 6.283)]),
    "hinged": ("nearly meet", [ring(1, 2, (5, 4), 0, 1), ring(1, 2, (5, 4), 1.001, 1)]),
    "hanging": ("without matching", [SQUARE, box((1, 2, 4), (0, 1, 12))]),
    "patched": ("without matching", [SQUARE, box((1, 2, 4), (0, 1, 7))]),
    "by part of a face": ("without matching", [SQUARE, box((1, 2, 4), (0.95, 2, 5))]),
    "within a face": ("without matching", [SQUARE, box((1, 2, 1), (0.4, 0.45, 1))]),
    "hanging on an arc": ("without matching", [ring(0.99, 1, (9, 8)), ring(1, 1.01, (9, 16))]),
    "hanging on one chord": (
        "without matching",
        [ring(0.5, 1, (3, 1), 0, 1), ring(1, 1.01, (3, 4), 0, 1)],
    ),
    "patched on an arc": ("without matching", [ring(0.5, 1, (9, 30)), ring(1, 2, (9, 23))]),
}


@pytest.mark.parametrize("lift", [bend, extrude])
@pytest.mark.parametrize("case", FINE)
def test_blocks_that_do_not_lie_against_each_other_are_accepted(case, lift):
    blocks = [lift(nodes) for nodes in FINE[case]]
    topology = find(*blocks)
    open_faces(topology, blocks)
    assert len(set(topology.pieces)) == (1 if case == "thin shells" else len(blocks))


@pytest.mark.parametrize("lift", [lambda nodes: nodes, extrude])
@pytest.mark.parametrize("case", BAD)
def test_bad_input_is_refused_by_name(case, lift):
    message, blocks = BAD[case]
    with pytest.raises(GridError, match=message):
        find(*map(lift, blocks))
    rng = np.random.default_rng(3)
    rotation = np.linalg.qr(rng.normal(size=(len(lift(SQUARE)),) * 2))[0]
    with pytest.raises(GridError, match=r"block \d.* at \("):
        find(*(turn(np.tensordot(1e-6 * rotation, lift(nodes), 1), rng) for nodes in blocks[::-1]))


@pytest.mark.parametrize(("start", "message"), [(1.001, "nearly meet"), (0.6, "overlaps")])
def test_bad_intervals_are_refused(start, message):
    with pytest.raises(GridError, match=message):
        find(box((0, 1, 5)), box((start, 2, 4)))


@pytest.mark.parametrize("cells", [1, 2, 5])
@pytest.mark.parametrize(
    "build",
    [
        lambda cells: butterflies.disk(1.7, cells),
        lambda cells: butterflies.ball(1.7, cells),
        lambda cells: butterflies.cylinder(1.7, 0.6, cells, 3),
    ],
)
def test_a_butterfly_is_open_on_its_named_sides_alone(build, cells):
    wings = build(cells)
    blocks = [wing.nodes() for wing in wings]
    topology, dim = find(*blocks), len(blocks[0])
    named = {(k, *where) for k, wing in enumerate(wings) for where in wing.sides.values()}
    assert set(product(range(len(wings)), range(dim), (0, 1))) - set(topology.links) == named
    open_faces(topology, blocks, 1e-15)
    check_numbers(topology, blocks)
    for wing, nodes in zip(wings, blocks, strict=True):
        jacobians = np.array([np.gradient(x) for x in nodes]).T
        assert (np.linalg.det(jacobians) > 0).all()
        if "outer" in wing.sides:
            rim = nodes[: 3 if len(wings) == 7 else 2, -1]
            assert np.allclose(np.linalg.norm(rim, axis=0), 1.7, rtol=1e-15, atol=0)
        if "top" in wing.sides:
            assert (nodes[2, ..., [0, -1]].T == (0, 0.6)).all()


def test_a_disk_fills_a_ring():
    blocks = [*(wing.nodes() for wing in butterflies.disk(0.5, 6)), ring(0.5, 1, (6, 24))]
    topology = find(*blocks, periodic=[(False, False)] * 5 + [(False, True)])
    assert open_faces(topology, blocks) == 24
    check_numbers(topology, blocks)


@pytest.mark.parametrize("count", [1, 2, 37, 300])
def test_the_tree_finds_the_boxes_that_comparing_all_finds(count):
    rng = np.random.default_rng(count)
    low, other_low = rng.random((50, 3)), rng.random((count, 3))
    high, other_high = low + rng.random((50, 3)) ** 3, other_low + rng.random((count, 3))
    found = np.hstack([np.array(pair) for pair in meeting(low, high, other_low, other_high)])
    expected = ((low[:, None] <= other_high) & (high[:, None] >= other_low)).all(axis=2)
    assert sorted(found.T.tolist()) == np.argwhere(expected).tolist()
