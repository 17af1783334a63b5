"""Swept keys in words, with their units."""

_WORDS = {
    "eddies": "Number of eddies",
    "steps": "Number of frames",
    "satellites": "Number of satellites",
    "preset": "Kind of sea",
    "deletion_probability": "Chance that an eddy goes unseen in a frame",
    "clutter_rate": "False detections for each true one",
    "clutter_days": "Mean life of a false detection (days)",
    "keep_every_steps": "Frames from one kept map to the next",
    "field_noise_m": "Noise in the maps (m)",
    "fluid_rms_m": "Root-mean-square sea level (m)",
    "merge_rate": "Merges for each eddy in a frame",
    "split_rate": "Splits for each eddy in a frame",
    "density_per_million_km2": "Eddies in a million km²",
    "rc": "Critical overlap ratio",
}
_UNIT_BY_ENDING = {
    "_km_day": "km a day",
    "_km2": "km²",
    "_km": "km",
    "_m_s": "m/s",
    "_m": "m",
    "_days": "days",
    "_deg": "°",
    "_steps": "frames",
    "_frames": "frames",
}


def describe_key(key: str) -> str:
    """Return a swept key as an axis title: `lnn.gate_km` gives "Gate of lnn (km)"."""
    owner, _, name = key.rpartition(".")
    of_owner = f" of {'the detector' if owner == 'detector' else owner}" if owner else ""
    if name in _WORDS:
        return _WORDS[name] + of_owner
    ending = next((ending for ending in _UNIT_BY_ENDING if name.endswith(ending)), "")
    words = (
        name.removesuffix(ending)
        .replace("_", " ")
        .replace("max ", "greatest ")
        .replace("min ", "least ")
    )
    return words.capitalize() + of_owner + (f" ({_UNIT_BY_ENDING[ending]})" if ending else "")
