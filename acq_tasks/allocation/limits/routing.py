"""Place creatives in capped units: a flow from pairs to units, along augmenting paths."""

from typing import NamedTuple

import numpy as np

from acq_tasks.allocation.solver.compiling import compiled, inner
from acq_tasks.core.arrays import Ints

_SEALED = np.iinfo(np.int64).max


class Routes(NamedTuple):
    """An *edge* is one pair in one unit. Edges are sorted by pair."""

    pair: Ints  #: (E,)
    unit: Ints  #: (E,)
    flow: Ints  #: (E,) creatives placed
    pair_starts: Ints  #: (N + 1,) each pair's edges
    unit_edges: Ints  #: (E,) edges sorted by unit
    unit_starts: Ints  #: (U + 1,) into ``unit_edges``
    room: Ints  #: (U,) creatives that each unit can still take
    #: (U, 4) for the search: last visit, the edge that led here, the edge that it relieves, queue
    scratch: Ints
    searches: Ints  #: (1,)


def new_routes(pair: Ints, unit: Ints, pairs: int, cap: int) -> Routes:
    units, order = int(unit.max(initial=-1)) + 1, np.argsort(unit, kind="stable")
    return Routes(
        pair.astype(np.int64),
        unit.astype(np.int64),
        np.zeros(len(pair), np.int64),
        np.searchsorted(pair, np.arange(pairs + 1)),
        order,
        np.searchsorted(unit[order], np.arange(units + 1)),
        np.full(units, cap, np.int64),
        np.zeros((units, 4), np.int64),
        np.zeros(1, np.int64),
    )


@inner
def place(routes: Routes, pair: int, wanted: int) -> int:
    """Place up to ``wanted`` more of a pair's creatives, moving others' to make room."""
    placed = 0
    while placed < wanted:
        end = _find_room(routes, pair)
        if end < 0:
            break
        amount, relieved = min(wanted - placed, routes.room[end]), routes.scratch[end, 2]
        while relieved >= 0:
            amount = min(amount, routes.flow[relieved])
            relieved = routes.scratch[routes.unit[relieved], 2]
        routes.room[end] -= amount
        unit = end
        while True:
            routes.flow[routes.scratch[unit, 1]] += amount
            relieved = routes.scratch[unit, 2]
            if relieved < 0:
                break
            routes.flow[relieved] -= amount
            unit = routes.unit[relieved]
        placed += amount
    return placed


@inner
def _find_room(routes: Routes, pair: int) -> int:
    """Find the nearest unit with room, breadth first; -1 if there is none."""
    routes.searches[0] += 1
    scratch, done = routes.scratch, 0
    queued = _visit(routes, pair, -1, 0)
    while done < queued:
        unit = scratch[done, 3]
        if routes.room[unit] > 0:
            return int(unit)
        for edge in routes.unit_edges[routes.unit_starts[unit] : routes.unit_starts[unit + 1]]:
            if routes.flow[edge] > 0:
                queued = _visit(routes, routes.pair[edge], edge, queued)
        done += 1
    # Creatives are only ever added, so these units will never lead to room.
    for at in range(queued):
        scratch[scratch[at, 3], 0] = _SEALED
    return -1


@inner
def _visit(routes: Routes, pair: int, relieved: int, queued: int) -> int:
    scratch = routes.scratch
    for edge in range(routes.pair_starts[pair], routes.pair_starts[pair + 1]):
        unit = routes.unit[edge]
        if scratch[unit, 0] < routes.searches[0]:
            scratch[unit, 0], scratch[unit, 1], scratch[unit, 2] = (
                routes.searches[0],
                edge,
                relieved,
            )
            scratch[queued, 3] = unit
            queued += 1
    return queued


@compiled
def place_all(routes: Routes, preferred: Ints) -> int:
    """Keep as much of the split ``preferred`` (E,) as fits, and move the rest to other units.

    Returns the first pair whose creatives do not fit, or -1.
    """
    for edge in range(len(preferred)):
        routes.flow[edge] = min(preferred[edge], routes.room[routes.unit[edge]])
        routes.room[routes.unit[edge]] -= routes.flow[edge]
    displaced = preferred - routes.flow
    for edge in range(len(preferred)):
        if place(routes, routes.pair[edge], displaced[edge]) < displaced[edge]:
            return int(routes.pair[edge])
    return -1
