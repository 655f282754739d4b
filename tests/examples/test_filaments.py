"""The course's strings, against the derivations on its slides."""

import numpy as np
import pytest

import studio

FIBONACCI = [1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233]


def history(name, steps, read, **parameters):
    simulation, found = studio.load(name, parameters), []
    for step in range(steps + 1):
        simulation.seek(step)
        found.append(read(simulation.state))
    return found


def words(string):
    return " ".join(m.name + "".join(f"{a:g}" for a in m.args) for m in string)


def test_polarity_gives_the_sequence_of_anabaena():
    def read(string):
        return " ".join(m.name.lower() + "lr"[m.polarity > 0] for m in string)

    assert history("anabaena-polarity", 4, read) == [
        "ar", "al br", "bl ar ar", "al al br al br", "bl ar bl ar ar bl ar ar",
    ]  # fmt: skip


def test_a_cells_divide_after_15_hours_and_b_cells_mature_in_3():
    rows = history("anabaena-cycle", 30, lambda string: [(m.name, m.size) for m in string])
    cells = [len(row) for row in rows]
    assert cells[:12] == [1] * 5 + [2] * 5 + [3, 4]
    assert all(cells[k] == cells[k - 5] + cells[k - 6] for k in range(6, 31))
    assert [name for name, _ in rows[5] + rows[6]] == ["A", "B", "A", "A"]
    # Division neither adds nor loses length, and no lineage drifts in size.
    root = max(np.roots([1, 0, 0, 0, 0, -1, -1]).real)
    np.testing.assert_allclose([sum(s for _, s in row) for row in rows], root ** np.arange(31))
    assert all(0.99 / root < size < root**5 for row in rows for _, size in row)


def test_the_signal_moves_one_cell_a_step():
    found = history("signal-propagation", 9, lambda string: words(string).replace(" ", ""))
    assert found == ["a" * k + "b" + "a" * (8 - k) for k in range(9)] + ["a" * 9]


def test_a_counts_down_and_leaves_a_b():
    assert history("parametric-rules", 4, words) == ["A3", "A2", "A1", "A0", "A3 B3"]


def test_b_divides_only_above_the_threshold():
    assert history("context-rules", 1, words)[1] == "A1 B2 C3 A4 E4.5 F5.5 C6"
    assert history("context-rules", 1, words, threshold=15)[1] == "A1 B2 C3 A4 B5 C6"


def test_a_signal_enters_branches_going_up_but_not_going_down(grown):
    up = grown("branch-signals", 12).table()
    assert up["reached"][up["name"] == "Stem"].all()
    assert np.nansum(grown("branch-signals", 2).table()["reached"]) == 1 + 2 + 4
    down = grown("branch-signals", 12, signal="down").table()
    stems = down["name"] == "Stem"
    np.testing.assert_array_equal(down["reached"][stems], down["order"][stems] == 0)


def test_rabbits_and_algae_count_as_fibonacci_did(grown):
    months = history("fibonacci-rabbits", 12, lambda s: (s.count("Young"), s.count("Adult")))
    assert months == list(zip([1, 0, *FIBONACCI], [0, *FIBONACCI[:12]], strict=False))
    assert grown("fibonacci-rabbits", months=12).summary()["pairs"] == 233
    assert history("algae", 10, len) == FIBONACCI[1:12]


def test_fibonacci_squares_fill_a_nearly_golden_rectangle(grown):
    simulation = grown("golden-spiral")
    assert [m.side for m in simulation.state if m.name == "Square"] == FIBONACCI[:9]
    low, high = np.array(simulation.scene().bounds)
    np.testing.assert_allclose((high - low)[1:], [55, 34], atol=0.6)
    summary = simulation.summary()
    assert summary["leaf_area"] == pytest.approx(55 * 34)
    assert summary["total_length"] == pytest.approx(np.pi / 2 * sum(FIBONACCI[:9]), rel=1e-3)
    golden = grown("golden-spiral", 2, preset="Golden").summary()["ratio"]
    assert golden == pytest.approx((1 + 5**0.5) / 2)


@pytest.mark.parametrize(
    ("figure", "pieces"),
    {"island": 8, "rings": 8, "carpet": 7, "crystal": 5, "tiles": 5, "cross": 5}.items(),
)
def test_koch_curves_multiply_their_sides_and_close(grown, figure, pieces):
    (sides,) = grown("koch-curves", 3, figure=figure).scene().batches
    assert len(sides.ids) == 4 * pieces**3
    np.testing.assert_allclose(sides.ends[-1], sides.starts[0], atol=1e-3)


def test_the_snowflake_has_a_growing_outline_round_a_bounded_area(grown):
    (sides,) = grown("koch-snowflake").scene().batches
    assert np.linalg.norm(sides.ends - sides.starts, axis=1).sum() == pytest.approx(
        3 * (4 / 3) ** 4, rel=1e-4
    )
    area = abs(np.cross(sides.starts, sides.ends)[:, 0].sum()) / 2
    assert area == pytest.approx(3**0.5 / 20 * (8 - 3 * (4 / 9) ** 4), rel=1e-4)
