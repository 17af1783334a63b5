from functools import cache

import numpy as np
import pytest

import evalkit
from evalkit import Detections, Tracks
from generators.fluid.events import DAYS_AFTER, DAYS_BEFORE, Verdict, by_particles, judge
from generators.fluid.particles import Flow
from generators.fluid.solver import STREAM_PER_METRE, QuasiGeostrophicLayer

PIXEL_KM, RADIUS_KM, STEPS_A_DAY = 10, 28, 48
AXIS = (np.arange(64) + 0.5) * PIXEL_KM
PLACE = AXIS + 1j * AXIS[:, None]
MIDDLE = 325 + 325j
FRAMES, DEATH = 14, 7
DAYS = FRAMES + 2 * DAYS_AFTER


def vortex(centre, height_m=0.25, radius_km=45):
    return height_m * np.exp(-((np.abs(PLACE - centre) / radius_km) ** 2))


@cache
def two_vortices(apart_km):
    start = vortex(MIDDLE - apart_km / 2) + vortex(MIDDLE + apart_km / 2)
    layer, maps = QuasiGeostrophicLayer(start, RADIUS_KM, STEPS_A_DAY, beta=0), []
    for _ in range(DAYS_BEFORE + DAYS_AFTER):
        maps.append(layer.sea_level_m)
        for _ in range(STEPS_A_DAY):
            layer.step()
    return Flow(np.array(maps), PIXEL_KM)


def verdict(flow, dying, host, polarity=1):
    days = np.array([0]), np.array([DAYS_BEFORE - 1])
    return judge(flow, np.array([[dying, host]]), np.array([polarity]), *days)[0]


@pytest.mark.parametrize("current", [0, 40 - 25j])
def test_a_particle_circles_a_steady_high_at_its_speed_in_any_current(current):
    def drifted(day):
        away = PLACE - MIDDLE - current * day
        return 0.25 * np.exp(-((np.abs(away) / 60) ** 2))

    flow = Flow(np.array([drifted(day / 4) for day in range(9)]) / 4, PIXEL_KM, current / 4)
    place = np.array([MIDDLE + 40])
    for quarter_day in range(8):
        place = flow.a_day_later(place, quarter_day)
    radians_a_day = 2 * STREAM_PER_METRE * 0.25 / 60**2 * np.exp(-((40 / 60) ** 2))
    expected = MIDDLE + 2 * current + 40 * np.exp(-2j * radians_a_day)
    assert place[0] == pytest.approx(expected, abs=0.3)
    for quarter_day in range(8):
        place = flow.backwards().a_day_later(place, quarter_day)
    assert place[0] == pytest.approx(MIDDLE + 40, abs=0.05)


def test_particles_cross_the_periodic_edges():
    flow, start = two_vortices(90), np.array([MIDDLE + 30])
    shifted = Flow(np.roll(flow.sea_level_m, (-33, 29), (1, 2)), PIXEL_KM)
    shift = 290 - 330j
    assert shifted.a_day_later(start + shift, 3) == pytest.approx(
        flow.a_day_later(start, 3) + shift
    )


@pytest.mark.parametrize(("apart_km", "said"), [(90, Verdict.CONFIRMED), (170, Verdict.REFUTED)])
@pytest.mark.parametrize("polarity", [1, -1])
def test_close_vortices_merge_and_farther_ones_do_not(apart_km, said, polarity):
    highs = two_vortices(apart_km).sea_level_m
    mirrored = -np.roll(highs[:, ::-1], 1, axis=1)  # about the middle, which makes lows of them
    flow = Flow(highs if polarity > 0 else mirrored, PIXEL_KM)
    assert verdict(flow, MIDDLE - apart_km / 2, MIDDLE + apart_km / 2, polarity) == said


def test_vortices_that_pass_each_other_do_not_merge():
    offsets = [(8 * day - 70) + 75j for day in range(DAYS_BEFORE + DAYS_AFTER)]
    flow = Flow(np.array([vortex(MIDDLE + z) + vortex(MIDDLE - z) for z in offsets]), PIXEL_KM)
    assert verdict(flow, MIDDLE + offsets[0], MIDDLE - offsets[0]) == Verdict.REFUTED


def test_one_water_does_not_merge_with_itself():
    flow = Flow(np.array([vortex(MIDDLE)] * DAYS), PIXEL_KM)
    assert verdict(flow, MIDDLE - 10, MIDDLE + 10) == Verdict.UNDECIDED


@cache
def scene(said, death=DEATH, contours_merge=False, split=False):
    """A steady high, and beside it an eddy that dies. Their ids are the frame, and 100 more."""
    height_m = 0.01 if said == Verdict.UNDECIDED else 0.25  # too slow to turn the water far
    away_km = 190 if said == Verdict.REFUTED else 70
    maps = np.array([vortex(MIDDLE, height_m, 70)] * DAYS)
    frame = np.r_[:FRAMES, : death + 1]
    is_dying = np.arange(len(frame)) >= FRAMES
    states = Detections(
        FRAMES - 1 - frame if split else frame,
        MIDDLE.real + away_km * is_dying,
        np.full(len(frame), MIDDLE.imag),
        id=frame + 100 * is_dying,
        polarity=np.ones(len(frame), int),
    )
    own = [(k, k + 1) for k in [*range(FRAMES - 1), *range(100, 100 + death)]]
    event = [(100 + death, death + 1)] * contours_merge
    chains, truth = (Tracks(states, in_time(links, split)) for links in (own, own + event))
    return by_particles(truth, chains.graph, Flow(maps, PIXEL_KM), DAYS_AFTER), own


def in_time(links, split):
    return [link[::-1] for link in links] if split else links


def scores(truth, links, split):
    """Return the precision and recall of events, each None if there is none to divide by."""
    scored = evalkit.score(truth, Tracks(truth.detections, in_time(links, split)))
    rates = (scored[f"{'split' if split else 'merge'}_{name}"] for name in ("precision", "recall"))
    return tuple(None if np.isnan(rate) else rate for rate in rates)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("contours_merge", [False, True])
@pytest.mark.parametrize("late", [-2, -1, 0, 1, 2])
@pytest.mark.parametrize(
    ("said", "expected"),
    [(Verdict.CONFIRMED, (1, 1)), (Verdict.REFUTED, (0, None)), (Verdict.UNDECIDED, (None, None))],
)
def test_a_report_is_right_wrong_or_neither(said, expected, late, contours_merge, split):
    truth, own = scene(said, DEATH, contours_merge, split)
    last = 100 + DEATH + min(late, 0)
    links = [link for link in own if link[0] < last] + [(last, DEATH + 1 + late)]
    assert scores(truth, links, split) == expected


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("said", [Verdict.CONFIRMED, Verdict.REFUTED])
def test_an_event_too_near_the_end_of_the_series_is_unscored(said, split):
    death = DAYS_BEFORE - 2
    truth, own = scene(said, death, split=split)
    assert scores(truth, [*own, (100 + death, death + 1)], split) == (None, None)


@pytest.mark.parametrize("late", [0, 1, 2])
def test_an_undecided_link_is_neither_wrong_nor_due(late):
    truth, own = scene(Verdict.UNDECIDED)
    for links in (own, [*own, (100 + DEATH, DEATH + 1 + late)]):
        assert evalkit.score(truth, Tracks(truth.detections, links))["link_error"] == 0
