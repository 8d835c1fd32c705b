"""SMCS and SMPS in plain Python, for networks whose nodes never fail.

A trial asks `works(link)` about each link that it samples, and returns (system works, H or T).
"""

import heapq
import math
from collections import defaultdict


class Twin:
    def __init__(self, net, terminals, sources=None):
        self.p, self.q = net.p.tolist(), net.q.tolist()
        self.sources = list(sources or [min(terminals, key=net.nodes.index)])
        self.terminals = set(terminals) - set(self.sources)
        self.leaving, self.entering = defaultdict(list), defaultdict(list)
        for link, (u, v) in enumerate(net.links):
            for tail, head in [(u, v)] if net.directed else [(u, v), (v, u)]:
                self.leaving[tail].append((head, link))
                self.entering[head].append(tail)

    def cut_trial(self, works):
        inside, layer, hazard = set(self.sources), self.sources, 0.0
        while stack := list(self.terminals - inside):
            useful = set(stack)
            while stack:
                for node in self.entering[stack.pop()]:
                    if node not in useful and node not in inside:
                        useful.add(node)
                        stack.append(node)
            cut = [(head, link) for tail in layer for head, link in self.leaving[tail] if head in useful]
            hazard += math.prod(self.q[link] for _, link in cut)
            layer = sorted({head for head, link in cut if works(link)})
            if not layer:
                return False, hazard
            inside.update(layer)
        return True, hazard

    def path_trial(self, works):
        """For one terminal."""
        lengths, decided, safety = [-math.log(p) for p in self.p], set(), 0.0
        while (path := self._shortest_path(lengths)) is not None:
            path = [link for link in path if link not in decided]
            safety += math.prod(self.p[link] for link in path)
            decided.update(path)
            for link in path:
                lengths[link] = 0.0 if works(link) else math.inf
            if not any(lengths[link] for link in path):
                return True, safety
        return False, safety

    def _shortest_path(self, lengths):
        heap, done = [(0.0, (), source) for source in self.sources], set()
        while heap:
            distance, path, node = heapq.heappop(heap)
            if node in self.terminals:
                return path
            if node not in done:
                done.add(node)
                for head, link in self.leaving[node]:
                    if head not in done and lengths[link] < math.inf:
                        heapq.heappush(heap, (distance + lengths[link], (*path, link), head))
        return None

    def outcomes(self, trial, biased_q=None):
        """Yield (chance, works, H or T, likelihood ratio) for every way that a trial can go."""
        scripts = [[]]
        while scripts:
            script, seen = scripts.pop(), []

            def works(link, script=script, seen=seen):
                if len(seen) == len(script):
                    scripts.append([*script, False])
                    script.append(True)
                seen.append((link, script[len(seen)]))
                return seen[-1][1]

            outcome = trial(works)
            true = math.prod(self.p[link] if up else self.q[link] for link, up in seen)
            used = true if biased_q is None else math.prod(1 - biased_q if up else biased_q for _, up in seen)
            yield used, *outcome, true / used
