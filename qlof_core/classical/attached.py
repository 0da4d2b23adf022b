"""Keep a value for as long as another object lives, without making it part of that object."""

import threading
import weakref
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Attached(Generic[Value]):
    """Like a WeakKeyDictionary, but by identity: tables of arrays can be neither hashed nor compared."""

    def __init__(self) -> None:
        self._values: dict[int, Value] = {}
        self._lock = threading.Lock()

    def get(self, owner: object, make: Callable[[], Value]) -> Value:
        """The owner's value. Threads that ask while it is being made wait for it."""
        with self._lock:
            if id(owner) not in self._values:
                self._values[id(owner)] = make()
                weakref.finalize(owner, self._values.pop, id(owner), None)
            return self._values[id(owner)]

    def forget(self, owner: object) -> None:
        with self._lock:
            self._values.pop(id(owner), None)
