"""The dependency graph of a City's Agents, which gives the order of starts, stops and restarts."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

Neighbours = Callable[[str], Iterable[str]]


class Graph:
    """Who depends on whom, and at what depth. A dependency need not exist. The members of a cycle share one depth.

    A name in `after` is no dependency, and only adds to the order. It is ignored if it is part of a cycle, so the only
    cycles are those of dependsOn.
    """

    def __init__(
        self, dependencies: Mapping[str, Iterable[str]] | None = None, after: Mapping[str, Iterable[str]] | None = None
    ) -> None:
        self.depth: dict[str, int] = {}
        self.cycles: dict[str, tuple[str, ...]] = {}  # member -> everyone in its cycle, by name
        self.cycle_paths: dict[str, list[str]] = {}  # a cycle's first member -> the shortest way back to it
        self._needs, self._after = _Edges(), _Edges()
        self._ignored: dict[str, tuple[str, ...]] = {}
        self.update(dependencies or {}, after or {})

    def update(
        self, changes: Mapping[str, Iterable[str] | None], after: Mapping[str, Iterable[str]] | None = None
    ) -> set[str]:
        """Sets the dependsOn and the `after` of each name, or with None removes the name. Returns the names affected.

        Only the changed names and those that come after them are recomputed, so the cost does not grow with the graph.
        """
        for name, dependencies in changes.items():
            self._needs.put(name, dependencies)
            self._after.put(name, {*(after or {}).get(name, ())} - {*self.declared(name)} or None)
        reached = _reach(changes, self._named_by) | changes.keys()
        for name in reached:
            for worked_out in (self.depth, self.cycles, self.cycle_paths, self._ignored):
                worked_out.pop(name, None)
        affected = {name for name in reached if name in self._needs.forward}
        # Look for cycles with `after` counted, ignore each `after` inside one, and look again with dependsOn alone.
        for component in _groups(affected, self._named, self._named_by):
            members = set(component)
            for name in component:
                if ignored := tuple(each for each in self._after.of(name) if each in members):
                    self._ignored[name] = ignored
            for group in _groups(members, self.declared, self.dependents) if len(component) > 1 else [component]:
                self._place(group)
        return affected

    @property
    def has_after(self) -> bool:
        return bool(self._after.forward)

    def declared(self, name: str) -> tuple[str, ...]:
        """The names in this one's dependsOn."""
        return self._needs.of(name)

    def dependencies(self, name: str) -> list[str]:
        """The direct dependencies that start before this name, which leaves out the other members of its cycle."""
        return [each for each in self.declared(name) if self.depth.get(each, 0) < self.depth[name]]

    def dependents(self, name: str) -> Collection[str]:
        return self._needs.to(name)

    def after(self, name: str) -> list[str]:
        """The names in this one's `after` that count: all but the ignored ones, and those in its dependsOn."""
        return [each for each in self._after.of(name) if each not in self.ignored(name)]

    def before(self, name: str) -> list[str]:
        """The names that have this one in their `after`, where it counts."""
        return [each for each in self._after.to(name) if name not in self.ignored(each)]

    def ignored(self, name: str) -> tuple[str, ...]:
        """The names in this one's `after` that are ignored, because they in turn come after it."""
        return self._ignored.get(name, ())

    def earlier(self, name: str) -> list[str]:
        """The names that this one directly follows in a start, by dependsOn or by `after`."""
        return [*self.declared(name), *self.after(name)]

    def later(self, name: str) -> list[str]:
        """The names that directly follow this one in a start, and so precede it in a stop."""
        return [*self.dependents(name), *self.before(name)]

    def all_later(self, names: Iterable[str]) -> set[str]:
        """Everything that follows these in a start, however indirectly."""
        return _reach(names, self.later)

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
            for each in self.declared(name):
                if each in members and each not in came_from:
                    came_from[each] = name
                    queue.append(each)
        path = [member, came_from[member]]
        while path[-1] != member:
            path.append(came_from[path[-1]])
        return path[::-1]

    def _place(self, group: tuple[str, ...]) -> None:
        """Gives one name, or one cycle, its depth. All that it follows must have theirs already."""
        depth = 1 + max((self.depth.get(each, 0) for name in group for each in self.earlier(name)), default=0)
        self.depth.update(dict.fromkeys(group, depth))
        if len(group) > 1 or group[0] in self.declared(group[0]):
            self.cycles.update(dict.fromkeys(group, group))
            self.cycle_paths[group[0]] = self._shortest_cycle(group[0])

    def _named(self, name: str) -> tuple[str, ...]:
        return *self._needs.of(name), *self._after.of(name)

    def _named_by(self, name: str) -> tuple[str, ...]:
        return *self._needs.to(name), *self._after.to(name)


class _Edges:
    """The edges of one kind, which can be followed either way."""

    def __init__(self) -> None:
        self.forward: dict[str, tuple[str, ...]] = {}
        self._backward: dict[str, set[str]] = {}

    def of(self, name: str) -> tuple[str, ...]:
        return self.forward.get(name, ())

    def to(self, name: str) -> Collection[str]:
        return self._backward.get(name, ())

    def put(self, name: str, others: Iterable[str] | None) -> None:
        for each in self.forward.pop(name, ()):
            self._backward[each].discard(name)
            if not self._backward[each]:
                del self._backward[each]
        if others is not None:
            self.forward[name] = tuple(sorted(set(others)))
            for each in self.forward[name]:
                self._backward.setdefault(each, set()).add(name)


def _groups(names: set[str], earlier: Neighbours, later: Neighbours) -> Iterator[tuple[str, ...]]:
    """The strongly connected components among these names, earliest first (Kosaraju)."""
    unvisited, finished = set(names), list[str]()
    for name in names:
        finished.extend(_post_order(name, later, unvisited))
    unvisited = set(names)
    for name in reversed(finished):
        if group := sorted(_post_order(name, earlier, unvisited)):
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
