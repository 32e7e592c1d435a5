"""The dependency graph of a City's Agents, which gives the order of starts, stops and restarts."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

Neighbours = Callable[[str], Iterable[str]]


class Graph:
    """Who depends on whom, and at what depth. A dependency need not exist. The members of a cycle share one depth."""

    def __init__(self, dependencies: Mapping[str, Iterable[str]] | None = None) -> None:
        self.depth: dict[str, int] = {}
        self.cycles: dict[str, tuple[str, ...]] = {}  # member -> everyone in its cycle, by name
        self.cycle_paths: dict[str, list[str]] = {}  # a cycle's first member -> the shortest way back to it
        self._declared: dict[str, tuple[str, ...]] = {}
        self._named_by: dict[str, set[str]] = {}
        self.update(dependencies or {})

    def update(self, changes: Mapping[str, Iterable[str] | None]) -> set[str]:
        """Sets the dependencies of each name, or removes the name if they are None. Returns the names affected.

        Only the changed names and their dependents are recomputed, so the cost does not grow with the whole graph.
        """
        for name, dependencies in changes.items():
            self._declare(name, dependencies)
        affected = {name for name in self.all_dependents(changes) | changes.keys() if name in self._declared}
        for name in affected | changes.keys():
            self.depth.pop(name, None)
            self.cycles.pop(name, None)
            self.cycle_paths.pop(name, None)
        for group in self._groups(affected):
            depth = 1 + max((self.depth.get(each, 0) for name in group for each in self._declared[name]), default=0)
            self.depth.update(dict.fromkeys(group, depth))
            if len(group) > 1 or group[0] in self._declared[group[0]]:
                self.cycles.update(dict.fromkeys(group, group))
                self.cycle_paths[group[0]] = self._shortest_cycle(group[0])
        return affected

    def declared(self, name: str) -> tuple[str, ...]:
        """The names in this one's dependsOn."""
        return self._declared.get(name, ())

    def dependencies(self, name: str) -> list[str]:
        """The direct dependencies that start before this name, which leaves out the other members of its cycle."""
        return [each for each in self.declared(name) if self.depth.get(each, 0) < self.depth[name]]

    def dependents(self, name: str) -> Collection[str]:
        return self._named_by.get(name, ())

    def all_dependents(self, names: Iterable[str]) -> set[str]:
        """Everything that depends on these, however indirectly."""
        return _reach(names, self.dependents)

    def all_dependencies(self, names: Iterable[str]) -> set[str]:
        """Everything that these depend on, however indirectly."""
        return _reach(names, self.declared)

    def order(self, name: str) -> tuple[int, str]:
        return self.depth.get(name, 0), name

    def waves(self) -> list[list[str]]:
        waves: list[list[str]] = [[] for _ in range(max(self.depth.values(), default=0))]
        for name in sorted(self.depth):
            waves[self.depth[name] - 1].append(name)
        return waves

    def group(self, name: str) -> tuple[str, ...]:
        """The name's cycle, or the name alone."""
        return self.cycles.get(name) or (name,)

    def _shortest_cycle(self, member: str) -> list[str]:
        members, came_from, queue = set(self.cycles[member]), dict[str, str](), deque([member])
        while member not in came_from:
            name = queue.popleft()
            for each in self._declared[name]:
                if each in members and each not in came_from:
                    came_from[each] = name
                    queue.append(each)
        path = [member, came_from[member]]
        while path[-1] != member:
            path.append(came_from[path[-1]])
        return path[::-1]

    def _declare(self, name: str, dependencies: Iterable[str] | None) -> None:
        for each in self._declared.pop(name, ()):
            self._named_by[each].discard(name)
            if not self._named_by[each]:
                del self._named_by[each]
        if dependencies is not None:
            self._declared[name] = tuple(sorted(set(dependencies)))
            for each in self._declared[name]:
                self._named_by.setdefault(each, set()).add(name)

    def _groups(self, names: set[str]) -> Iterator[tuple[str, ...]]:
        """Strongly connected components, dependencies first (Kosaraju)."""
        unvisited, finished = set(names), list[str]()
        for name in names:
            finished.extend(_post_order(name, self.dependents, unvisited))
        unvisited = set(names)
        for name in reversed(finished):
            if group := sorted(_post_order(name, self.declared, unvisited)):
                yield tuple(group)


def _reach(names: Iterable[str], neighbours: Neighbours) -> set[str]:
    found, stack = set[str](), list(names)
    while stack:
        for each in neighbours(stack.pop()):
            if each not in found:
                found.add(each)
                stack.append(each)
    return found


def _post_order(start: str, neighbours: Neighbours, unvisited: set[str]) -> Iterator[str]:
    """Walks depth first, and yields each name after its neighbours. It does not recurse, as chains can be long."""
    if start not in unvisited:
        return
    unvisited.remove(start)
    stack = [(start, iter(neighbours(start)))]
    while stack:
        name, rest = stack[-1]
        following = next((each for each in rest if each in unvisited), None)
        if following is None:
            stack.pop()
            yield name
        else:
            unvisited.remove(following)
            stack.append((following, iter(neighbours(following))))
