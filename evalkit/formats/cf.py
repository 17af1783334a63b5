"""The CF attributes of the coordinates that the project writes."""

from evalkit import times

COORDINATES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x_km": {"standard_name": "projection_x_coordinate", "units": "km"},
    "y_km": {"standard_name": "projection_y_coordinate", "units": "km"},
}


def time_attributes(calendar: str | None) -> dict[str, str]:
    if calendar is None:
        return {"long_name": "elapsed time", "units": "days"}
    return {"standard_name": "time", "units": times.UNITS, "calendar": calendar}
