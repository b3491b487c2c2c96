"""Following the items of a Store: how long each stays, and whether they are servers."""

import collections
from collections.abc import Callable
from typing import Any

from simstop.sim.probes.sources import Source
from simstop.sim.resources.resource_hooks import environment_of, on_success

_FEWEST_RETURNS = 10  # items that must come back before a Store is a pool: a few may be rework
_ALIKE = int, float, str, bool, type(None)  # two of which may be one object


class Stays:
    """An item that was there before, or that is put on the list by hand, has no known stay."""

    is_sorted = False

    def __init__(self, store: Any, observer: Callable[[Any], Callable[[Any], None] | None]) -> None:
        """`observer` gives, for a put, what to call with its item's stay, if that counts."""
        self._store, self._env = store, environment_of(store)
        self._items: dict[int, collections.deque[tuple[Any, Any, Any]]] = {}
        env, items = self._env, self._items
        for item in store.items:
            items.setdefault(id(item), collections.deque()).append((item, env.now, None))

        def came(put: Any) -> None:
            if (alike := items.get(key := id(put.item))) is None:
                alike = items[key] = collections.deque()
            alike.append((put.item, env.now, observer(put)))

        def left(get: Any) -> None:
            if alike := items.get(key := id(get.value)):
                _, since, observe = alike.popleft()
                if not alike:
                    del items[key]
                if observe is not None:
                    observe(env.now - since)

        on_success(store, "put", came)
        on_success(store, "get", left)

    def length(self, source: Source) -> int:
        return len(self._store.items)

    def time_waited(self, source: Source) -> float:
        stamps = (self._items.get(key) or () for key in set(map(id, self._store.items)))
        return float(sum(self._env.now - since for alike in stamps for _, since, _ in alike))


class Returns:
    """Whether what is put into a stocked Store was taken out of it, as in a pool of servers."""

    def __init__(self, store: Any) -> None:
        self.size, self._returns, self._others = len(store.items), 0, 0
        self._start = environment_of(store).now
        self._out: dict[int, list[Any]] = {}
        self._store, self._lent, self._most_others = store, 0, self.size + _FEWEST_RETURNS
        on_success(store, "put", self._came)
        on_success(store, "get", self._left)

    @property
    def is_pool(self) -> bool:
        return self._returns >= max(_FEWEST_RETURNS, 4 * self._others)

    @property
    def is_sure(self) -> bool:
        return self.is_pool or self._others > self._most_others

    def _left(self, get: Any) -> None:
        if self._others <= self._most_others:
            self._out.setdefault(id(get.value), []).append(get)
            self._lent += 1

    def _came(self, put: Any) -> None:
        taken = self._out.get(id(put.item), [])
        own = [item for item in taken if item.proc is put.proc or not isinstance(put.item, _ALIKE)]
        if own:
            taken.remove(own[0])
            self._returns, self._lent = self._returns + 1, self._lent - 1
        elif environment_of(self._store).now != self._start:  # or else it is being stocked
            self._others += 1
        self.size = max(self.size, len(self._store.items) + self._lent)
