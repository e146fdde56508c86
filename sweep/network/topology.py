"""The analysis of a network's graph, done once: what is cut off, its trees, its chains, and the
order of elimination.
"""

import heapq
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..kernels.network.layout import Chain, Link, LinkKind, Node, Table
from .sketch import Sketch

Neighbours = list[dict[int, int]]  # for each node, the node at the far end of each of its links


@dataclass
class Topology:
    """`first` is the workspace row of the first link.

    Nodes and links that are not `live` are left out of the solve.
    """

    sketch: Sketch
    in_service: list[bool]
    first: int
    curves: dict[int, int]

    def __post_init__(self) -> None:
        nodes, links = self.sketch.nodes, self.sketch.links
        self.link_rows = self.first + Link.SIZE * np.arange(len(links))
        self.node_rows = self.first + Link.SIZE * len(links) + Node.SIZE * np.arange(len(nodes))
        self.is_known = [node.head is not None for node in nodes]
        self.around: Neighbours = [{} for _ in nodes]
        self.live_nodes, self.live_links = self._reach()
        for number in self.live_links:
            self.around[links[number].start][number], self.around[links[number].end][number] = (
                links[number].end,
                links[number].start,
            )
        controlled = {control.link for control in self.sketch.controls}
        self.specials = [
            n for n in self.live_links if not links[n].is_pipe or links[n].blocked or n in controlled
        ]
        self.is_kept = list(self.is_known)
        for node in (
            *(end for n in self.specials for end in (links[n].start, links[n].end)),
            *(c.node for c in self.sketch.controls),
        ):
            self.is_kept[node] = True
        self.trees = self._prune()
        self.chains = self._join()

    def _reach(self) -> tuple[list[int], list[int]]:
        """Outwards from the reservoirs and tanks, so that links come in an order in which
        supply spreads quickly.
        """
        touching: list[list[int]] = [[] for _ in self.sketch.nodes]
        for number, link in enumerate(self.sketch.links):
            if self.in_service[number]:
                touching[link.start].append(number)
                touching[link.end].append(number)
        nodes = [node for node in range(self.sketch.listed[0]) if self.is_known[node]]
        seen, links = set(nodes), dict[int, None]()
        for node in nodes:
            for number in touching[node]:
                links[number] = None
                if (
                    other := self.sketch.links[number].start + self.sketch.links[number].end - node
                ) not in seen:
                    seen.add(other)
                    nodes.append(other)
        return nodes, list(links)

    def _prune(self) -> list[tuple[int, int, int]]:
        """Take the dead ends off `around`, leaves first: (link, child, parent)."""
        trees, waiting = [], list(reversed(self.live_nodes))
        for node in waiting:
            if len(self.around[node]) == 1 and not self.is_kept[node]:
                link, parent = self.around[node].popitem()
                del self.around[parent][link]
                trees.append((link, node, parent))
                waiting.append(parent)
        return trees

    def _join(self) -> list[tuple[list[int], list[int]]]:
        """Each chain's nodes and links, in order.

        A special link is a chain of its own, in its own direction.
        """
        links = self.sketch.links
        chains, used = [([links[n].start, links[n].end], [n]) for n in self.specials], set(self.specials)
        for node in self.live_nodes:
            self.is_kept[node] |= len(self.around[node]) > 2
        for start in (node for node in self.live_nodes if self.is_kept[node]):
            for link in (link for link in self.around[start] if link not in used):
                nodes, members = [start, self.around[start][link]], [link]
                while not self.is_kept[nodes[-1]]:
                    members.append(next(other for other in self.around[nodes[-1]] if other != members[-1]))
                    nodes.append(self.around[nodes[-1]][members[-1]])
                used.update(members)
                chains.append((nodes, members))
        return chains

    def _eliminate(self) -> list[tuple[int, list[int]]]:
        """The free nodes by least degree, each with the later ones that it is joined to by then."""
        joined: dict[int, set[int]] = {
            node: set() for node in self.live_nodes if self.is_kept[node] and not self.is_known[node]
        }
        for nodes, _ in self.chains:
            if nodes[0] in joined and nodes[-1] in joined and nodes[0] != nodes[-1]:
                joined[nodes[0]].add(nodes[-1])
                joined[nodes[-1]].add(nodes[0])
        order, heap = [], sorted((len(others), node) for node, others in joined.items())
        while heap:
            degree, node = heapq.heappop(heap)
            if node in joined and degree == len(joined[node]):
                order.append((node, sorted(others := joined.pop(node))))
                for other in others:
                    joined[other] |= others
                    joined[other] -= {node, other}
                    heapq.heappush(heap, (len(joined[other]), other))
        return order

    def plan(self) -> tuple[Any, int]:
        """The kernel's tables in one array, and the number of rows that the workspace needs."""
        links, node_row, link_row = self.sketch.links, self.node_rows.tolist(), self.link_rows.tolist()
        place = {number: at for at, number in enumerate(self.live_links)}
        first_chain = self.first + Link.SIZE * len(links) + Node.SIZE * len(node_row)
        tables: dict[Table, list[Any]] = {table: [] for table in Table}
        order, matrix, first_matrix = (
            self._eliminate(),
            dict[frozenset[int], int](),
            first_chain + Chain.SIZE * len(self.chains),
        )
        for node, later in order:
            for other in later:
                matrix[frozenset((node, other))] = first_matrix + len(matrix)
        for node, later in order:
            start = len(tables[Table.COLUMNS])
            tables[Table.PIVOTS].append(
                (node_row[node], start, start + len(later), len(tables[Table.UPDATES]))
            )
            tables[Table.COLUMNS] += [(matrix[frozenset((node, other))], node_row[other]) for other in later]
            tables[Table.UPDATES] += [(matrix[frozenset(pair)],) for pair in combinations(later, 2)]

        along = {
            link: (parent, -1) for link, _, parent in self.trees
        }  # the node that each link leaves, and its chain
        for number, (nodes, members) in enumerate(self.chains):
            row, ends, start = (
                first_chain + Chain.SIZE * number,
                (nodes[0], nodes[-1]),
                len(tables[Table.MEMBERS]),
            )
            special = place[members[0]] if number < len(self.specials) else -1
            free = [not self.is_known[end] for end in ends]
            tables[Table.CHAINS].append(
                (
                    row,
                    *(node_row[end] for end in ends),
                    *free,
                    matrix.get(frozenset(ends), -1),
                    start,
                    start + len(members),
                    special,
                )
            )
            for step, link in enumerate(members):
                along[link], is_last = (nodes[step], row), step == len(members) - 1
                tables[Table.MEMBERS].append((place[link], -1 if is_last else node_row[nodes[step + 1]]))
                tables[Table.WALK] += (
                    [] if is_last else [(link_row[link], node_row[nodes[step + 1]], node_row[nodes[step]])]
                )
        tables[Table.TREES] = [
            (place[link], node_row[child], node_row[parent]) for link, child, parent in self.trees
        ]
        tables[Table.WALK] += [
            (link_row[link], node_row[child], node_row[parent])
            for link, child, parent in reversed(self.trees)
        ]
        for number in self.live_links:
            live, (leaves, chain) = links[number], along[number]
            extra = live.record if live.kind == LinkKind.LINE_PIPE else self.curves.get(number, 0)
            ends_and_more = (
                node_row[live.start],
                node_row[live.end],
                extra,
                live.blocked,
                1 if leaves == live.start else -1,
                chain,
            )
            tables[Table.LINKS].append((link_row[number], live.kind, *ends_and_more))
        tables[Table.SPECIALS] = [(place[number],) for number in self.specials]
        tables[Table.NODES] = [(node_row[node], self.is_known[node]) for node in self.live_nodes]
        tables[Table.CONTROLS] = [
            (
                node_row[each.node],
                place[each.link],
                each.side,
                each.state,
                *np.array([each.head, each.setting]).view(np.int64),
            )
            for each in self.sketch.controls
            if each.link in place and each.node in self.live_nodes
        ]
        arrays = [
            np.array(tables[table], np.int64).reshape(len(tables[table]), -1 if tables[table] else 0)
            for table in Table
        ]
        offsets = 3 * len(arrays) + np.cumsum([0, *(array.size for array in arrays[:-1])])
        header = [
            number for offset, array in zip(offsets, arrays, strict=True) for number in (offset, *array.shape)
        ]
        return np.concatenate([header, *(array.ravel() for array in arrays)]), first_matrix + len(matrix)
