"""The one path from maps or detections to tracks, behind `trackers.track` and the commands.

    pipeline     `track` and `detect_to_file`, which take the steps below in order
    detecting    maps ─► detections on disk, a block of maps at a time
    saved_maps   the eddies of each map, kept under a digest of its values
    reading      files of detections, or detections in memory ─► detections on disk
    linking      detections on disk ─► tracks, whole or piece by piece
    in_memory    one run of a tracker, which `linking` and the benchmark both call
    progress     the folder that lets an interrupted run carry on

What is on disk, and how pieces are cut and stitched, is in `evalkit.out_of_core`. This file imports
nothing, so that `in_memory` can be loaded without the rest.
"""
