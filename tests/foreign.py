"""Scenes that share nothing with the project's generators: jets, loops and heavy tails."""

import numpy as np

from evalkit import Detections, Tracks


def foreign_scene(seed, eddies=120, steps=50, size_km=1200, jitter_km=5, missed=0.1, clutter=0.15):
    """The truth, and the detections."""
    random, rows = np.random.default_rng(seed), []
    for track in range(int(eddies * (steps + 60) / 30)):
        born, life = random.integers(-60, steps), max(int(random.gamma(2, 15)), 2)
        place, heading = random.uniform(0, size_km, 2), random.uniform(0, 2 * np.pi)
        speed, curl = random.gamma(3, 3), random.normal(0, 0.15)
        radius, amplitude = random.lognormal(4, 0.4), random.lognormal(-2.6, 0.7)
        for time in range(born, min(born + life, steps)):
            heading += curl + 0.2 * random.standard_t(3)
            jet = 12 * np.sin(place[1] / 120)
            place = place + speed * np.array([np.cos(heading), np.sin(heading)]) + (jet, 0)
            radius *= np.exp(0.02 * random.standard_normal())
            amplitude *= np.exp(0.04 * random.standard_normal())
            if time >= 0 and random.random() > missed:
                wobble = np.exp(np.array([0.04, 0.06]) * random.standard_t(4, 2))
                seen = place + jitter_km * random.standard_t(3, 2)
                rows.append((track, time, *seen, radius * wobble[0], amplitude * wobble[1]))
    for _ in range(int(clutter * len(rows))):
        sizes = random.lognormal(3.8, 0.4), random.lognormal(-3, 0.7)
        rows.append((-1, random.integers(steps), *random.uniform(0, size_km, 2), *sizes))
    table = random.permutation(np.array(rows))
    track, time, x, y, radius, amplitude = table[np.argsort(table[:, 1], kind="stable")].T
    detections = Detections(time, x, y, radius_km=radius, amplitude_m=amplitude)
    return Tracks.from_labels(detections, track.astype(int)), detections
