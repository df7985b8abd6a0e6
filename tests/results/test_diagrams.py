"""Flow diagrams, judged by what is on the finished figure."""

import itertools

import numpy as np
import pytest
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from results.awkward_models import AWKWARD, BUNDLED, chain, complete, of

import epimarkov as em
from epimarkov._plots.diagram.sheet import Sheet


def parts(figure, kind):
    return [patch for patch in figure.axes[0].patches if isinstance(patch, kind)]


def texts(figure):
    return [text.get_text() for text in (*figure.axes[0].texts, *figure.texts)]


def ends(figure):
    """For each arrow's transitions, the boxes at its tail and at its head."""
    boxes = {box.get_label(): box.get_bbox().padded(0.3) for box in parts(figure, FancyBboxPatch)}
    tips = np.array([head.get_xy()[0] for head in parts(figure, Polygon)])
    found = set()
    for line in parts(figure, PathPatch):
        tail, last = line.get_path().vertices[[0, -1]]
        tip = tips[np.linalg.norm(tips - last, axis=1).argmin()]
        at = [next((name for name, box in boxes.items() if box.contains(*end)), None) for end in (tail, tip)]
        found |= {(name, *at) for name in line.get_label().split(", ")}
    return found


def assert_clear(figure):
    boxes = [box.get_window_extent().padded(-1) for box in parts(figure, FancyBboxPatch)]
    written = [text.get_window_extent().padded(-1.5) for text in (*figure.axes[0].texts, *figure.texts)]
    for group in (boxes, written):
        assert not any(a.overlaps(b) for a, b in itertools.combinations(group, 2))
        assert all(figure.bbox.contains(*corner) for one in group for corner in one.corners())
    for text, box in itertools.product(written, boxes):
        assert not text.overlaps(box) or all(box.contains(*corner) for corner in text.corners())
    for line in parts(figure, PathPatch):
        path = line.get_transform().transform_path(line.get_path())
        assert not any(path.intersects_bbox(other, filled=False) for other in boxes + written)


@pytest.mark.parametrize("width", [None, 4])
@pytest.mark.parametrize("name", [*BUNDLED, *AWKWARD])
def test_every_transition_is_drawn_and_nothing_overlaps(name, width):
    model = AWKWARD[name]() if name in AWKWARD else em.load(name)
    figure = em.plot(model, width=width, lang="id" if width else "en")
    assert {transition for transition, _, _ in ends(figure)} == set(model.transitions)
    assert {box.get_label() for box in parts(figure, FancyBboxPatch)} >= set(model.compartments)
    assert width in (None, figure.get_figwidth())
    assert_clear(figure)


def test_arrows_run_from_what_is_lost_to_what_is_gained():
    model = of(
        "S I R P",
        "-> S : Lambda",
        "S + I -> 2 I : beta * S * I",
        "I -> S : mu * I",
        "I -> : mu * I",
        "S + R -> P : beta * S * R",
        "P -> P : mu * P",
    )
    assert ends(em.plot(model)) == {
        ("move_0", None, "S"),
        ("move_1", "S", "I"),
        ("move_2", "I", "S"),
        ("move_3", "I", None),
        ("move_4", "S", "move_4"),
        ("move_4", "R", "move_4"),
        ("move_4", "move_4", "P"),
        ("move_5", "P", "P"),
    }


def test_a_simple_model_is_one_line_with_its_rates():
    figure = em.plot(em.load("sirs"))
    x, y = zip(*((box.get_x(), box.get_y()) for box in parts(figure, FancyBboxPatch)), strict=True)
    assert list(x) == sorted(x)
    assert len(set(y)) == 1
    assert {r"$\dfrac{\beta\,S\,I}{N}$", r"$\gamma\,I$", r"$\omega\,R$"} <= set(texts(figure))


def test_stages_stays_groups_and_users_text_are_spelled_out():
    shown = texts(em.plot(AWKWARD["staged"]()))
    assert {"3 stages", "after a stay of", "only <b>", r"$\oops$ <b> & co"} <= set(shown)
    assert r"age (2: $\oops$, <b>)" in shown[-1]
    assert {"move_0", "move_2", "здоровые"} <= set(texts(em.plot(AWKWARD["long"]())))


def test_a_crowded_diagram_numbers_its_arrows():
    figure = em.plot(complete("A B C D E F"), width=4)
    assert set(map(str, range(1, 31))) <= set(texts(figure))
    assert "30: move_29 (mu * F)" in " ".join(texts(figure)[-1].split())
    assert_clear(figure)


def test_a_label_keeps_off_the_rest_of_its_own_arrow():
    sheet, corners = Sheet(40, 40, []), [(10, 30), (10, 20), (14, 20), (14, 30)]
    spot = sheet.room_beside(corners, (7, 2), on_left=False)
    assert spot.place.right < 10 or spot.place.left > 14


def test_what_cannot_be_drawn_is_refused():
    for model in (chain(25), complete("A B C D E F G H I")):
        with pytest.raises(em.LimitError, match="at most 24 boxes and 60 arrows"):
            em.plot(model)
    with pytest.raises(em.SettingError, match="takes no show"):
        em.plot(chain(2), show="X0")
