"""All that a file of detections or tracks holds, as plain data."""

import numpy as np

import evalkit


def contents_of(path):
    has_links = "detections" not in path.stem
    tracks = evalkit.read_tracks(path) if has_links else None
    eddies = tracks.detections if has_links else evalkit.read_detections(path)
    arrays = eddies.named_columns()
    if has_links:
        arrays |= {"links": tracks.links, "track_id": tracks.track_id, "detected": tracks.detected}
        if tracks.probability is not None:
            arrays["probability"] = tracks.probability
    shapes = eddies.footprints
    if isinstance(shapes, evalkit.Contours):
        arrays |= {f"contours.{name}": getattr(shapes, name) for name in ("start", "x", "y")}
    if isinstance(shapes, evalkit.Pixels):
        parts = ("start", "first", "end", "height_start", "height_m")
        arrays |= {f"pixels.{name}": getattr(shapes, name) for name in parts}
        arrays |= {"grid.x": shapes.grid.x, "grid.y": shapes.grid.y}
    about = {"sphere": eddies.sphere, "calendar": eddies.calendar}
    about["step_days"] = eddies.frames.step_days
    return about | {name: " ".join(map(repr, np.ravel(v).tolist())) for name, v in arrays.items()}
