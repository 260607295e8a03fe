"""A fill-reducing elimination order: approximate minimum degree on a quotient graph.

The method is that of Amestoy, Davis and Duff, SIAM J. Matrix Anal. Appl. 17:886 (1996).
An eliminated vertex becomes a clique, stored as the list of its members. Vertices with equal
neighbourhoods merge into one of greater weight and are eliminated together.
"""

import numpy as np

from eitcore._kernels import kernel
from eitcore._types import Array


@kernel
def adjacency_lists(edges: Array, count: int) -> tuple[Array, Array]:
    """Each vertex's neighbours, as `neighbours[starts[v]:starts[v + 1]]`."""
    starts = np.zeros(count + 2, np.uint32)
    for edge in range(len(edges)):
        starts[edges[edge, 0] + 2] += 1
        starts[edges[edge, 1] + 2] += 1
    for vertex in range(count):
        starts[vertex + 2] += starts[vertex + 1]
    neighbours = np.empty(2 * len(edges), np.uint32)
    for edge in range(len(edges)):
        for end in range(2):
            vertex = edges[edge, end] + 1
            neighbours[starts[vertex]] = edges[edge, 1 - end]
            starts[vertex] += 1
    return starts[: count + 1], neighbours


@kernel
def minimum_degree(starts: Array, links: Array) -> Array:
    """The step at which each vertex is eliminated. Overwrites `links`, the adjacency lists."""
    count = len(starts) - 1
    # Rows of one allocation. A vertex's links are its cliques up to `split`, then vertices up to `end`.
    table = np.zeros((14, 2 * count + 1), np.uint32)
    split, end, weight, degree, rank = table[0], table[1], table[2], table[3], table[4]
    clique_start, clique_end, clique_weight, outside = table[5], table[6], table[7], table[8]
    seen, next_merged, checksum = table[9], table[10], table[11]
    # Circular lists of equal degree; the list of degree d has its head at count + d.
    after, before = table[12], table[13]
    members = np.empty(2 * (len(links) + count), np.uint32)
    pivots = np.empty(count, np.uint32)

    for head in range(count, 2 * count + 1):
        after[head] = before[head] = head
    for v in range(count):
        split[v], end[v], weight[v], next_merged[v] = starts[v], starts[v + 1], 1, v
        degree[v] = end[v] - split[v]
        head = np.uint32(count + degree[v])
        after[v], before[v] = after[head], head
        before[after[head]] = v
        after[head] = v

    eliminated = used = step = lowest = 0
    while eliminated < count:
        while after[count + lowest] == count + lowest:
            lowest += 1
        pivot = after[count + lowest]
        after[before[pivot]], before[after[pivot]] = after[pivot], before[pivot]
        pivots[step] = pivot
        step += 1

        if used + count > len(members):  # Close the gaps left by absorbed cliques.
            used = 0
            for earlier in range(step - 1):
                clique, first = pivots[earlier], used
                if clique_weight[clique]:
                    for at in range(clique_start[clique], clique_end[clique]):
                        members[used] = members[at]
                        used += 1
                clique_start[clique], clique_end[clique] = first, used

        # The new clique: the pivot's neighbours, and the members of its cliques, which it absorbs.
        first, total = used, 0
        weight[pivot] = 0
        for link in range(starts[pivot], end[pivot]):
            other = links[link]
            is_clique = link < split[pivot]
            low, high = (clique_start[other], clique_end[other]) if is_clique else (link, np.uint32(link + 1))
            for at in range(low, high):
                v = members[at] if is_clique else other
                if weight[v] and seen[v] != step:
                    seen[v] = step
                    members[used] = v
                    used += 1
                    total += weight[v]
                    after[before[v]], before[after[v]] = after[v], before[v]
            if is_clique:
                clique_weight[other] = 0
        low, high = np.uint32(first), np.uint32(used)

        # How much of every other clique lies outside the new one.
        for at in range(low, high):
            v = members[at]
            for link in range(starts[v], split[v]):
                clique = links[link]
                if seen[clique] != step:
                    seen[clique], outside[clique] = step, clique_weight[clique]
                outside[clique] -= weight[v]

        # Prune each member's links and bound its degree outside the new clique.
        for at in range(low, high):
            v = members[at]
            kept, beyond, digest = starts[v], 0, 0
            for link in range(starts[v], split[v]):
                clique = links[link]
                if clique_weight[clique] and outside[clique]:
                    links[kept] = clique
                    kept = np.uint32(kept + 1)
                    beyond += outside[clique]
                    digest += clique
                else:
                    clique_weight[clique] = 0
            boundary = kept
            for link in range(split[v], end[v]):
                other = links[link]
                if weight[other] and seen[other] != step:
                    links[kept] = other
                    kept = np.uint32(kept + 1)
                    beyond += weight[other]
                    digest += other
            # The link that led here from the pivot has gone, so there is room for the new clique.
            links[kept] = links[boundary]
            links[boundary] = pivot
            split[v], end[v] = boundary + 1, kept + 1
            degree[v], checksum[v] = min(degree[v], beyond), digest
            if not beyond:  # Nothing outside: eliminate it with the pivot.
                total -= weight[v]
                weight[v] = 0
                next_merged[pivot], next_merged[v] = next_merged[v], next_merged[pivot]

        # Merge members whose links are equal.
        for at in range(low, high):
            v = members[at]
            if not weight[v]:
                continue
            for later in range(np.uint32(at + 1), high):
                twin = members[later]
                if checksum[twin] != checksum[v] or not weight[twin]:
                    continue
                matches = 0
                for link in range(starts[v], end[v]):
                    for twin_link in range(starts[twin], end[twin]):
                        matches += links[link] == links[twin_link]
                if matches == end[v] - starts[v] and matches == end[twin] - starts[twin]:
                    weight[v] += weight[twin]
                    weight[twin] = 0
                    next_merged[twin], next_merged[v] = next_merged[v], next_merged[twin]

        v = pivot
        while True:
            v = next_merged[v]
            rank[v] = eliminated
            eliminated += 1
            if v == pivot:
                break

        used = first
        for at in range(low, high):
            v = members[at]
            if weight[v]:
                members[used] = v
                used += 1
                bound = min(np.int64(degree[v]) + total, count - eliminated) - np.int64(weight[v])
                degree[v], lowest = bound, min(lowest, bound)
                head = np.uint32(count + bound)
                after[v], before[v] = after[head], head
                before[after[head]] = v
                after[head] = v
        clique_start[pivot], clique_end[pivot], clique_weight[pivot] = first, used, total
    return rank[:count].copy()


@kernel
def sorted_positions(keys: Array, key_count: int) -> Array:
    """The position of each item once sorted by key. Among equal keys, later items come first."""
    ends = np.zeros(key_count, np.uint32)
    for item in range(len(keys)):
        ends[keys[item]] += 1
    for key in range(1, key_count):
        ends[key] += ends[key - 1]
    positions = np.empty(len(keys), np.uint32)
    for item in range(len(keys)):
        ends[keys[item]] -= 1
        positions[item] = ends[keys[item]]
    return positions
