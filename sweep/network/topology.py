"""A network's graph, analysed once: what is cut off, its trees, its chains, and the order of elimination."""

import numpy as np

from ..arrays import Bools, Indices
from ..kernels.network import graph as kernel

_STAGE_PIVOTS = 64  # their rows, and those of their chains, stay in the nearer caches


def runs(firsts: Indices, lengths: Indices) -> Indices:
    """The ranges that start at `firsts` and have these lengths, end to end."""
    return np.arange(lengths.sum()) + np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths)


def marked(places: Indices | list[int], count: int) -> Bools:
    """True at these places among so many."""
    is_marked = np.zeros(count, bool)
    is_marked[places] = True
    return is_marked


def components(count: int, starts: Indices, ends: Indices) -> Indices:
    """For each of so many nodes, the number of the part that these links join it to."""
    roots = np.arange(count)
    while (differs := (starts := roots[starts]) != (ends := roots[ends])).any():
        starts, ends = starts[differs], ends[differs]
        roots[np.maximum(starts, ends)] = np.minimum(starts, ends)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
    return (np.cumsum(roots == np.arange(count)) - 1)[roots]


class Topology:
    """Nodes and links that are not `live`, being cut off or never in service, are left out of the solve.

    A switch is a link that can change its state. It is a chain of its own, and its ends are solved for, as
    are the nodes marked in `is_kept`. The links of the chains are `members`, and each leaves the node
    `before` it. Each node has a stage in `stages`, and each chain but a switch that of its earlier end.
    """

    def __init__(
        self,
        starts: Indices,
        ends: Indices,
        is_known: Bools,
        in_service: Bools,
        is_switch: Bools,
        is_kept: Bools,
    ) -> None:
        nodes = np.zeros((kernel.NODE_ROWS, is_known.size), np.intp)
        links = np.zeros((kernel.LINK_ROWS, starts.size), np.intp)
        nodes[kernel.IS_KNOWN], nodes[kernel.IS_KEPT] = is_known, is_known | is_kept
        both, touching = np.array([starts, ends], np.intp), np.empty(2 * starts.size, np.intp)
        node_count, link_count, branch_count = kernel.chain_kernel()(
            both, np.flatnonzero(in_service), is_switch.astype(np.intp), nodes, links, touching
        )
        self.live_nodes, self.live_links = (
            nodes[kernel.QUEUE, :node_count].copy(),
            links[kernel.LIVE, :link_count],
        )
        self.switches = self.live_links[is_switch[self.live_links]]
        self.branches, self.parents = links[[kernel.BRANCH, kernel.PARENT], :branch_count]
        self.children = starts[self.branches] + ends[self.branches] - self.parents
        members, before, is_last = links[
            [kernel.MEMBER, kernel.BEFORE, kernel.IS_LAST], : link_count - branch_count
        ]
        after, stops = starts[members] + ends[members] - before, np.flatnonzero(is_last) + 1
        lengths, is_free = stops - np.append(0, stops[:-1]), np.zeros(is_known.size, bool)
        is_free[self.live_nodes] = (nodes[kernel.IS_KEPT].astype(bool) & ~is_known)[self.live_nodes]
        chain_ends = np.array([before[stops - lengths], after[stops - 1]])
        self._order_pivots(is_free, chain_ends)
        stages = self.stages[chain_ends].min(axis=0)
        stages[: self.switches.size] = -1
        # The shortest of a stage come first, so that the processor can foresee where each ends.
        order = np.lexsort((lengths, stages))
        self.chain_stages, self.chain_lengths = stages[order], lengths[order]
        self.chain_starts, self.chain_ends = chain_ends[:, order]
        self.chain_stops = self.chain_lengths.cumsum()
        places = runs((stops - lengths)[order], self.chain_lengths)
        self.members, self.before, self.after = members[places], before[places], after[places]
        self.is_inner: Bools = is_last[places] == 0

    def _order_pivots(self, is_free: Bools, chain_ends: Indices) -> None:
        """Fill `pivots`, and `later` with the `degrees` nodes that each is joined to by its turn."""
        count, ends = is_free.size, np.sort(chain_ends, axis=0)
        low, high = ends[:, is_free[ends].all(axis=0) & (ends[0] != ends[1])]
        keys = np.sort(low * count + high)
        keys = np.append(keys[:1], keys[1:][keys[1:] > keys[:-1]])  # np.unique takes several times as long
        pairs, size, found = np.array(np.divmod(keys, count)), 32 * count, -1
        while found < 0:
            nodes, pool, size = (
                np.zeros((kernel.NODE_ROWS, count), np.intp),
                np.empty(size, np.intp),
                4 * size,
            )
            nodes[kernel.IS_KEPT] = is_free
            found = kernel.pivot_kernel()(pairs, nodes, np.full(2 * count, count * count, np.intp), pool)
        self.stage_count = max(1, -(-found // _STAGE_PIVOTS))
        self.stages = np.where(is_free, nodes[kernel.TURN] // _STAGE_PIVOTS, self.stage_count - 1)
        # Pivots of one level do not wait for each other, and the order of levels makes the same fill.
        pivots = nodes[kernel.QUEUE, :found]
        ranks = nodes[kernel.DEGREE, pivots], nodes[kernel.LEVEL, pivots], self.stages[pivots]
        self.pivots = pivots[np.lexsort(ranks)]
        self.degrees = nodes[kernel.DEGREE, self.pivots]
        later = pool[runs(nodes[kernel.FIRST, self.pivots], self.degrees)]
        self.later = np.sort(np.arange(found).repeat(self.degrees) * count + later) % count

    @property
    def link_order(self) -> Indices:
        """The live links as a solve visits them."""
        return np.concatenate([self.members, self.branches])

    @property
    def node_order(self) -> Indices:
        """The live junctions as a solve visits them."""
        return np.concatenate([self.pivots, self.after[self.is_inner], self.children])

    def fill_pairs(self) -> tuple[Indices, Indices]:
        """The pairs of later nodes to whose conductance each pivot adds, in order."""
        places = np.arange(self.later.size)
        following = np.cumsum(self.degrees).repeat(self.degrees) - places - 1
        return self.later.repeat(following), self.later[runs(places + 1, following)]
