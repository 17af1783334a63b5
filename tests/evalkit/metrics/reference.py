"""The metrics, slowly and plainly, on sets of (earlier, later) links."""

from math import nan


def over(a, b):
    return a / b if b else nan


def children(links, state):
    return {b for a, b in links if a == state}


def parents(links, state):
    return {a for a, b in links if b == state}


def descendants(links, state):
    return {d for child in children(links, state) for d in {child} | descendants(links, child)}


def due_links(links, detected):
    def next_detected(state):
        return {
            found
            for child in children(links, state)
            for found in ({child} if child in detected else next_detected(child))
        }

    return {(state, later) for state in detected for later in next_detected(state)}


def segments(links, states):
    groups = [{state} for state in states]
    for a, b in links:
        if len(children(links, a)) == 1 and len(parents(links, b)) == 1:
            first, second = (next(g for g in groups if end in g) for end in (a, b))
            groups = [g for g in groups if g not in (first, second)] + [first | second]
    return groups


def mean_lifetime(links, time):
    lives = [
        max(map(time.get, g)) - min(map(time.get, g)) for g in segments(links, time) if len(g) > 1
    ]
    return over(sum(lives), len(lives))


def matched_merges(due, made, time, tolerance):
    def branches(state, merge):
        """The parents of a true merge that a detection stands for."""
        if state in parents(due, merge):
            return {state}
        if state in {merge} | descendants(due, merge):  # too late: see what was linked into it
            return {b for earlier in parents(made, state) for b in branches(earlier, merge)}
        reached = descendants(due, state) & parents(due, merge)
        return reached if len(reached) == 1 else set()

    def matches(event, merge):
        sides = [branches(parent, merge) for parent in parents(made, event)]
        return abs(time[event] - time[merge]) <= tolerance and any(
            x != y for i, a in enumerate(sides) for b in sides[:i] for x in a for y in b
        )

    def most(events, merges):
        if not events:
            return 0
        taken = [1 + most(events[1:], merges - {m}) for m in merges if matches(events[0], m)]
        return max([most(events[1:], merges), *taken])

    reported = [state for state in time if len(parents(made, state)) > 1]
    true = {state for state in time if len(parents(due, state)) > 1}
    right = {e: sum(e in descendants(due, p) for p in parents(made, e)) for e in reported}
    surplus = sum(max(len(parents(made, e)) - max(right[e], 2), 0) for e in reported)
    return most([e for e in reported if right[e]], true), len(reported) + surplus, len(true)


def scores(time, true, detected, made, tolerance):
    due = due_links(true, detected)
    wrong = {(a, b) for a, b in made if b not in descendants(true, a)}
    eligible = [g for g in segments(true, time) if len(g & detected) >= 2]
    recovered = [
        g
        for g in eligible
        if all(link in made for link in due if set(link) <= g)
        and not any(g & set(w) for w in wrong)
    ]
    found = {
        "false_transition_rate": over(len(wrong), len(made)),
        "link_recall": over(len(due & made), len(due)),
        "link_error": over(len(wrong) + len(due - made), len(due)),
        "track_recovery": over(len(recovered), len(eligible)),
        "lifetime_bias": mean_lifetime(made, time) / mean_lifetime(due, time) - 1,
    }
    backwards = [{(b, a) for a, b in links} for links in (due, made)]
    for kind, graphs in (("merge", (due, made)), ("split", backwards)):
        matched, reported, real = matched_merges(*graphs, time, tolerance)
        found[f"{kind}_precision"] = over(matched, reported)
        found[f"{kind}_recall"] = over(matched, real)
        found[f"{kind}_f1"] = over(2 * matched, reported + real)
    return found
