import numpy as np
import pandas as pd
import pytest
import xarray as xr

from evalkit import InputError
from evalkit.geometry.positions import distances_km
from generators import generate
from generators.altimetry import correlations, enoi
from generators.altimetry.analysis import localisation
from generators.altimetry.diagnostics import imbalance, skill
from generators.altimetry.orbits import ORBITS

X, Y, MEMBERS = np.arange(24) * 25.0, np.arange(16) * 25.0, 15
PLACES = [(2, 3), (3, 3), (9, 14), (12, 20)]
SMALL = {"steps": 15, "spin_up_days": 7, "pixel_deg": 0.4, "ensemble_size": 40, "satellites": 2}


@pytest.fixture
def ensemble():
    random = np.random.default_rng(0)
    sla = random.normal(0.1, 0.2, (MEMBERS, len(Y), len(X)))
    warmth = 5 * sla[:, None] + random.normal(20, 1, (MEMBERS, 2, len(Y), len(X)))
    variables = {"sla": (("k", "y_km", "x_km"), sla), "t": (("k", "z", "y_km", "x_km"), warmth)}
    return xr.Dataset(variables, {"x_km": X, "y_km": Y})


@pytest.fixture
def forecast(ensemble):
    return ensemble.isel(k=0) * 0.5


def observed(places):
    rows, columns = np.reshape(places, (-1, 2)).astype(int).T
    return pd.DataFrame({"x_km": X[columns], "y_km": Y[rows], "sla": 0.3 + 0.01 * rows})


def kalman(forecast, ensemble, places, alpha=0.09, weight=1):
    """With the whole covariance, written out."""
    flat = np.hstack([ensemble[name].values.reshape(MEMBERS, -1) for name in ("sla", "t")])
    state = np.hstack([forecast[name].values.ravel() for name in ("sla", "t")])
    table, p = observed(places), alpha * np.cov(flat.T)
    h = np.eye(len(state))[[row * len(X) + column for row, column in places]]
    apart = np.hypot(
        *(np.subtract.outer(table[c].values, table[c].values) for c in ("x_km", "y_km"))
    )
    r = 0.03**2 * np.exp(-((apart / 50) ** 2)) + 0.003**2 * np.eye(len(places))
    return state + p @ h.T @ np.linalg.inv(h @ p @ h.T + r) @ (
        weight * (table.sla.values - h @ state)
    )


def flattened(state):
    return np.hstack([state[name].values.ravel() for name in ("sla", "t")])


@pytest.mark.parametrize("radius_km", [None, 1e6])
@pytest.mark.parametrize("places", [PLACES, PLACES[:1]])
def test_without_localisation_it_is_the_dense_kalman_formula(forecast, ensemble, places, radius_km):
    analysis = enoi(forecast, ensemble, observed(places), radius_km=radius_km)
    np.testing.assert_allclose(flattened(analysis), kalman(forecast, ensemble, places), atol=1e-12)


def test_a_pixel_is_the_dense_formula_on_its_weighted_neighbours(forecast, ensemble):
    analysis = enoi(forecast, ensemble, observed(PLACES), patch_pixels=1)
    weight = 0.5 * (1 + np.cos(2 * np.pi * (np.array([175, 150]) - 100) / 200))
    expected = kalman(forecast, ensemble, PLACES[:2], weight=weight)[9 * len(X) + 3]
    assert analysis.sla[9, 3] == pytest.approx(expected, abs=1e-12)
    assert [localisation(d, 200.0) for d in (0.0, 100.0, 150.0, 200.0)] == pytest.approx(
        [1, 1, 0.5, 0]
    )


@pytest.mark.parametrize(("places", "alpha"), [([], 0.09), (PLACES, 0)])
def test_no_observations_or_no_spread_change_nothing(forecast, ensemble, places, alpha):
    xr.testing.assert_identical(enoi(forecast, ensemble, observed(places), alpha=alpha), forecast)


@pytest.mark.parametrize(("depth_m", "radius_km"), [(4000, 200), (1650, 112.5), (200, 0)])
def test_nothing_changes_beyond_a_radius_that_follows_the_depth(
    forecast, ensemble, depth_m, radius_km
):
    depth = xr.full_like(forecast.sla, depth_m)
    change = enoi(forecast, ensemble, observed([(8, 10)]), depth_m=depth) - forecast
    within = np.hypot(X - X[10], Y[:, None] - Y[8]) < radius_km
    np.testing.assert_array_equal(change.sla != 0, within)
    np.testing.assert_array_equal(change.t[1] != 0, within)


def test_layout_units_land_and_maps_as_observations(forecast, ensemble):
    def turned(data):
        data = data.isel(y_km=slice(None, None, -1)).transpose("x_km", ...)
        return data.assign(sla=(100 * data.sla).assign_attrs(units="cm"))

    ensemble, forecast = (data.where(data.x_km > 0) for data in (ensemble, forecast))
    seen = forecast.sla[::4, ::4].assign_attrs(units="m").copy(data=np.full((4, 6), 0.2))
    analysis = enoi(forecast, ensemble, seen)
    assert analysis.sla.isnull().sum() == len(Y)
    assert not analysis.equals(forecast)
    xr.testing.assert_allclose(enoi(turned(forecast), turned(ensemble), seen), turned(analysis))


def test_mismatched_input_is_named(forecast, ensemble):
    with pytest.raises(InputError, match="not on one grid"):
        enoi(forecast.assign_coords(x_km=X + 5), ensemble, observed(PLACES))
    with pytest.raises(InputError, match="lack a column"):
        enoi(forecast, ensemble, observed(PLACES).drop(columns="sla"))


def test_correlations(ensemble):
    found = correlations(ensemble, X[3], Y[2])
    assert found.sla[2, 3] == pytest.approx(1)
    assert found.t[1, 5, 6] == pytest.approx(
        np.corrcoef(ensemble.sla[:, 2, 3], ensemble.t[:, 1, 5, 6])[0, 1]
    )


@pytest.mark.parametrize(
    ("name", "top", "spacing_km"),
    [("jason", 66.04, 315), ("envisat", 81.45, 80), ("gfo", 71.96, 164), ("sentinel3", 81.35, 104)],
)
def test_orbits_repeat_with_their_published_spacing(name, top, spacing_km):
    orbit = ORBITS[name]
    assert orbit.ground_track(np.linspace(0, 1, 100_000))[1].max() == pytest.approx(top, abs=0.01)
    nodes = orbit.ground_track(
        np.arange(orbit.revolutions + 1) * orbit.cycle_days / orbit.revolutions
    )[0]
    assert nodes[-1] == pytest.approx(nodes[0], abs=1e-6)
    assert np.diff(np.sort(nodes[:-1])) * 111.2 == pytest.approx(spacing_km, abs=1)
    beside = orbit.ground_track(np.arange(9) / 100, 55)
    assert distances_km(*orbit.ground_track(np.arange(9) / 100), *beside, True) == pytest.approx(55)


def test_measurements_have_their_noise_and_avoid_the_shallows():
    cycle = generate(
        "counillon2009", eddies=0, land_share=0.3, altimeter_correlated_noise_m=0.02
    ).assimilation
    seen = [cycle.measured({1: cycle.satellite("jason", 1)}, frame) for frame in range(90)]
    x, y, noise = np.hstack([np.array(part) for part in seen])
    assert cycle.ocean.depth_m.ravel()[cycle.grid.pixel_at(x, y)].min() >= 300
    assert noise.std() == pytest.approx(np.hypot(0.02, 0.02), rel=0.05)
    assert np.mean(noise[1:] * noise[:-1]) == pytest.approx(0.02**2 * np.exp(-(0.4**2)), rel=0.2)


def test_the_truth_reaches_the_maps_only_through_observations():
    blind = generate("counillon2009", **SMALL, enoi_alpha=0)
    assert np.nanmax(np.abs(blind.maps.frame(14))) == 0
    cycle = blind.assimilation
    truth = cycle.ocean.eddies_m(0).ravel()
    assert max(np.corrcoef(truth, member.ravel())[0, 1] for member in cycle.members) < 0.8


def test_more_satellites_make_better_maps_of_the_same_truth():
    def error(satellites):
        scene = generate("counillon2009", **SMALL | {"satellites": satellites, "analysis_days": 1})
        assert scene.truth.detections.frames.time.tolist() == scene.maps.time.tolist()
        return np.nanstd(scene.maps.frame(14) - scene.assimilation.ocean.eddies_m(21))

    assert error(4) < 0.8 * error(1)


@pytest.mark.parametrize("assimilate", ["tracks", "maps"])
def test_forecast_beats_persistence_beats_a_free_run(assimilate):
    scene = generate(
        "counillon2009", **SMALL | {"steps": 35, "spin_up_days": 21}, assimilate=assimilate
    )
    forecast, persistence, free = skill(scene.assimilation).squared_m2.sum(axis=1)
    assert forecast < persistence < free


def test_localisation_costs_geostrophic_balance():
    cycle = generate("counillon2009", **SMALL).assimilation.with_whole_state()
    innovations = cycle.step(6).innovations
    shares = [
        imbalance(
            cycle.increment(
                cycle.analysis_by(cycle.method.model_copy(update={"radius_km": r})), innovations
            ),
            cycle.grid,
        )
        for r in (None, 200, 80)
    ]
    assert shares[0] < 0.05 < shares[1] < shares[2]


def test_the_model_can_be_replaced():
    forgetful = generate(
        "counillon2009", **SMALL, forecast_model=lambda state, grid, days: 0 * state
    )
    assert [np.nanmax(np.abs(forgetful.maps.frame(k))) > 0 for k in (5, 6, 7)] == [
        False,
        True,
        False,
    ]


def test_a_long_series_gives_the_same_frames_in_any_order(monkeypatch):
    expected = generate("counillon2009", **SMALL).maps.frame(7)
    monkeypatch.setattr("generators.altimetry.cycle._MAX_CACHED_VALUES", 0)
    maps = generate("counillon2009", **SMALL).maps
    maps.frame(14)
    np.testing.assert_array_equal(maps.frame(7), expected)
