"""Reading and checking a spec, the description of an experiment, and expanding it into jobs.

`schema` says what a spec may hold, `loading` reads one, and `plan` expands it into the types of
`planned` and `jobs`.

A *job* is one tracker on the replicates (random scenes) of one scenario.
"""
