"""The analysis of a network's graph: what the sources reach, its dead-end trees, its chains, and an order of
elimination. The caller gives every array, since kernels allocate nothing.
"""

from collections.abc import Callable

from ..simd.compiling import compile_kernel, lane_function, lane_routine, once
from ..workspace.calls import Indices

START, END = range(2)  # rows of the links' ends
# Rows of the table of nodes. A node's links, or its neighbours, are the DEGREE entries of a list from FIRST.
IS_KNOWN, IS_KEPT, FIRST, DEGREE, ROOM, MARK, QUEUE, LEVEL, TURN = range(9)
NODE_ROWS = 9
# Rows of the table of links that `find_chains` fills: the live ones; then those of the trees, leaves first,
# and of the chains, each with the node that it leaves, and 1 if it is the last of its chain.
LIVE, BRANCH, PARENT, MEMBER, BEFORE, IS_LAST, IS_USED = range(7)
LINK_ROWS = 7


@lane_routine
def list_links(ends: Indices, links: Indices, count: int, nodes: Indices, touching: Indices) -> None:
    """List the first `count` of `links` by node, in their order."""
    for node in range(nodes.shape[1]):
        nodes[DEGREE, node] = 0
    for place in range(count):
        for side in (START, END):
            nodes[DEGREE, ends[side, links[place]]] += 1
    first = 0
    for node in range(nodes.shape[1]):
        nodes[FIRST, node], first = first, first + nodes[DEGREE, node]
        nodes[DEGREE, node] = 0
    for place in range(count):
        for side in (START, END):
            node = ends[side, links[place]]
            touching[nodes[FIRST, node] + nodes[DEGREE, node]] = links[place]
            nodes[DEGREE, node] += 1


@lane_function
def far_end(ends: Indices, link: int, node: int) -> int:
    return ends[START, link] + ends[END, link] - node


@lane_routine
def reach(ends: Indices, nodes: Indices, links: Indices, touching: Indices) -> tuple[int, int]:
    """Fill QUEUE and LIVE outwards from the sources, so that supply spreads quickly in the links' order."""
    node_count = link_count = at = 0
    for node in range(nodes.shape[1]):
        nodes[MARK, node] = nodes[IS_KNOWN, node]
        if nodes[IS_KNOWN, node]:
            nodes[QUEUE, node_count], node_count = node, node_count + 1
    while at < node_count:
        node, at = nodes[QUEUE, at], at + 1
        for place in range(nodes[FIRST, node], nodes[FIRST, node] + nodes[DEGREE, node]):
            link = touching[place]
            if not links[IS_USED, link]:
                links[IS_USED, link], links[LIVE, link_count], link_count = 1, link, link_count + 1
            other = far_end(ends, link, node)
            if not nodes[MARK, other]:
                nodes[MARK, other], nodes[QUEUE, node_count], node_count = 1, other, node_count + 1
    for link in range(links.shape[1]):
        links[IS_USED, link] = 0
    return node_count, link_count


@lane_function
def unused_link(node: int, nodes: Indices, links: Indices, touching: Indices) -> int:
    """The node must have one."""
    place = nodes[FIRST, node]
    while links[IS_USED, touching[place]]:
        place += 1
    return touching[place]


@lane_routine
def prune(ends: Indices, nodes: Indices, links: Indices, touching: Indices, node_count: int) -> int:
    """Take off the dead ends, and give how many links they have.

    MARK is left with each node's other links.
    """
    for node in range(nodes.shape[1]):
        nodes[MARK, node] = nodes[DEGREE, node]
    count = at = 0
    while at < node_count + count:  # the farthest nodes first, and then each parent again
        node = nodes[QUEUE, node_count - 1 - at] if at < node_count else links[PARENT, at - node_count]
        if nodes[MARK, node] == 1 and not nodes[IS_KEPT, node]:
            link = unused_link(node, nodes, links, touching)
            parent = far_end(ends, link, node)
            links[IS_USED, link], links[BRANCH, count], links[PARENT, count] = 1, link, parent
            nodes[MARK, node], nodes[MARK, parent], count = 0, nodes[MARK, parent] - 1, count + 1
        at += 1
    return count


@lane_function
def add_member(links: Indices, place: int, link: int, before: int, is_last: int) -> None:
    links[MEMBER, place], links[BEFORE, place], links[IS_LAST, place] = link, before, is_last
    links[IS_USED, link] = 1


def _find_chains(
    ends: Indices, in_service: Indices, is_switch: Indices, nodes: Indices, links: Indices, touching: Indices
) -> tuple[int, int, int]:
    """Gives the numbers of live nodes, live links and links of trees. Each switch is a chain of its own."""
    list_links(ends, in_service, in_service.size, nodes, touching)
    node_count, link_count = reach(ends, nodes, links, touching)
    list_links(ends, links[LIVE], link_count, nodes, touching)
    members = 0
    for place in range(link_count):
        link = links[LIVE, place]
        if is_switch[link]:
            nodes[IS_KEPT, ends[START, link]] = nodes[IS_KEPT, ends[END, link]] = 1
            add_member(links, members, link, ends[START, link], 1)
            members += 1
    branch_count = prune(ends, nodes, links, touching, node_count)
    for node in range(nodes.shape[1]):
        nodes[IS_KEPT, node] |= nodes[MARK, node] > 2
    for at in range(node_count):
        start = nodes[QUEUE, at]
        for place in range(
            nodes[FIRST, start], nodes[FIRST, start] + nodes[DEGREE, start] * nodes[IS_KEPT, start]
        ):
            link, node = touching[place], start
            while not links[IS_USED, link]:
                after = far_end(ends, link, node)
                add_member(links, members, link, node, nodes[IS_KEPT, after])
                members, node = members + 1, after
                if not nodes[IS_KEPT, node]:
                    link = unused_link(node, nodes, links, touching)
    return node_count, link_count, branch_count


@lane_routine
def join(node: int, other: int, nodes: Indices, pool: Indices, used: int) -> int:
    """Add a neighbour, moving the node's list to the end of the pool if it is full.

    Gives how much of the pool is used, which is more than its size if it has run out.
    """
    degree = nodes[DEGREE, node]
    if degree == nodes[ROOM, node]:
        room = 2 * degree + 4
        if used + room > pool.size:
            return pool.size + 1
        for place in range(degree):
            pool[used + place] = pool[nodes[FIRST, node] + place]
        nodes[FIRST, node], nodes[ROOM, node], used = used, room, used + room
    pool[nodes[FIRST, node] + degree], nodes[DEGREE, node] = other, degree + 1
    return used


@lane_routine
def set_key(tree: Indices, node: int, key: int) -> None:
    """In a tournament tree, whose entry 1 is the least of all its keys."""
    place = tree.size // 2 + node
    tree[place] = key
    while place > 1:
        place //= 2
        tree[place] = min(tree[2 * place], tree[2 * place + 1])


@lane_function
def parent_of(pivot: int, nodes: Indices, pool: Indices) -> int:
    """The first to be eliminated of its later nodes, by their MARK, or -1."""
    parent = -1
    for place in range(nodes[FIRST, pivot], nodes[FIRST, pivot] + nodes[DEGREE, pivot]):
        if parent < 0 or nodes[MARK, pool[place]] < nodes[MARK, parent]:
            parent = pool[place]
    return parent


@lane_routine
def order_depth_first(nodes: Indices, pool: Indices, pivots: int) -> None:
    """Give each pivot a TURN just after all those that must come first, which keeps neighbours together."""
    for at in range(pivots):
        nodes[MARK, nodes[QUEUE, at]], nodes[ROOM, nodes[QUEUE, at]] = at, 1
    for at in range(pivots):  # ROOM counts a pivot and all below it
        parent = parent_of(nodes[QUEUE, at], nodes, pool)
        if parent >= 0:
            nodes[ROOM, parent] += nodes[ROOM, nodes[QUEUE, at]]
    taken = 0
    for at in range(pivots - 1, -1, -1):  # and then becomes the first turn left for those below
        pivot = nodes[QUEUE, at]
        parent, size = parent_of(pivot, nodes, pool), nodes[ROOM, pivot]
        if parent >= 0:
            first, nodes[ROOM, parent] = nodes[ROOM, parent], nodes[ROOM, parent] + size
        else:
            first, taken = taken, taken + size
        nodes[ROOM, pivot], nodes[TURN, pivot] = first, first + size - 1


def _order_pivots(pairs: Indices, nodes: Indices, tree: Indices, pool: Indices) -> int:
    """Put the nodes marked IS_KEPT in QUEUE, by least degree, from the `pairs` that are joined, each once.

    Each is left with the later nodes that it is joined to by its turn. Gives their number, or -1 if the
    pool is too small. A LEVEL is above those of all the pivots that must come first.
    `tree` has two entries for each node, all larger than any key.
    """
    count, used, beyond = nodes.shape[1], 0, tree[0]
    for pair in range(pairs.shape[1]):
        used = join(pairs[START, pair], pairs[END, pair], nodes, pool, used)
        used = join(pairs[END, pair], pairs[START, pair], nodes, pool, used)
    for node in range(count):
        if nodes[IS_KEPT, node]:
            set_key(tree, node, nodes[DEGREE, node] * count + node)
    pivots = stamp = 0
    while tree[1] < beyond and used <= pool.size:
        pivot = tree[1] % count
        nodes[QUEUE, pivots], pivots = pivot, pivots + 1
        set_key(tree, pivot, beyond)
        later = pool[nodes[FIRST, pivot] : nodes[FIRST, pivot] + nodes[DEGREE, pivot]]
        for node in later:
            nodes[LEVEL, node] = max(nodes[LEVEL, node], nodes[LEVEL, pivot] + 1)
            first, last, stamp = nodes[FIRST, node], nodes[FIRST, node] + nodes[DEGREE, node] - 1, stamp + 1
            nodes[MARK, node], nodes[DEGREE, node] = stamp, nodes[DEGREE, node] - 1
            for place in range(first, last + 1):
                nodes[MARK, pool[place]] = stamp
                if pool[place] == pivot:
                    pool[place] = pool[last]
            for other in later:
                if nodes[MARK, other] != stamp:
                    used = join(node, other, nodes, pool, used)
            set_key(tree, node, nodes[DEGREE, node] * count + node)
    if used > pool.size:
        return -1
    order_depth_first(nodes, pool, pivots)
    return pivots


@once
def chain_kernel() -> Callable[..., tuple[int, int, int]]:
    row, table = "intp[::1]", "intp[:, ::1]"
    return compile_kernel(
        _find_chains, f"UniTuple(intp, 3)({table}, {row}, {row}, {table}, {table}, {row})", "chains"
    )


@once
def pivot_kernel() -> Callable[..., int]:
    return compile_kernel(_order_pivots, "intp(intp[:, ::1], intp[:, ::1], intp[::1], intp[::1])", "pivots")
