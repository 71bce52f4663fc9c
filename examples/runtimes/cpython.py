"""CPython: reference counts, and a generational collector of cycles.

npx heap-oracle check --exec 'python3 examples/runtimes/cpython.py'
"""

import gc
import sys
import weakref
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "python"))
from heap_oracle import notify, serve


class Plain:
    __slots__ = ("words", "case", "__weakref__")


class WithList(Plain):
    __slots__ = ("references",)

    def __init__(self, count):
        self.references = [None] * count


class WithDict(WithList):
    """The collector does not track a dict until it holds a container."""

    __slots__ = ()

    def __init__(self, count):
        self.references = dict.fromkeys(range(count))


class Weak(weakref.ref):
    __slots__ = ("words", "__weakref__")


class Watch(weakref.ref):
    __slots__ = ("id",)


def finalize(self):
    if self.case is CPython.case:
        notify("finalized", self.words[0])


# Only a class has a finalizer, so an object gets one by a change of class.
FINALIZED = {kind: type("Finalized", (kind,), {"__slots__": (), "__del__": finalize}) for kind in (WithList, WithDict)}


class CPython:
    kind = "gc"
    name = "cpython"
    limits = {"max_roots": 32, "variants": 2, "reclaims": "all", "reclaims_within": 1}
    case = None

    def __init__(self):
        # What is left of the last case dies in silence.
        CPython.case, CPython.watches, CPython.roots = object(), {}, {}
        gc.collect()
        self.roots.update(dict.fromkeys([None, *range(32)]))

    def allocate(self, root, id, references, words, variant):
        made = (WithList, WithDict)[variant](references)
        made.words, made.case = [id] + [0] * (words - 1), self.case
        self.watches[id] = Watch(made, self.freed)
        self.watches[id].id = id
        self.roots[root] = made

    def freed(self, watch):
        del self.watches[watch.id]
        notify("freed", watch.id)

    def allocate_weak(self, root, id, target):
        self.roots[root] = Weak(self.roots[target])
        self.roots[root].words = [id]

    def copy(self, to, source):
        self.roots[to] = self.roots[source]

    def store(self, root, index, source):
        self.roots[root].references[index] = self.roots[source]

    def load(self, to, root, index):
        self.roots[to] = self.roots[root].references[index]

    def deref(self, to, root):
        self.roots[to] = self.roots[root]()

    def write(self, root, index, value):
        self.roots[root].words[index] = value

    def read(self, root, index):
        return None if self.roots[root] is None else self.roots[root].words[index]

    def set_finalizer(self, root):
        self.roots[root].__class__ = FINALIZED[type(self.roots[root])]

    def collect(self):
        gc.collect()

    def minor(self):
        gc.collect(0 if gc.get_count()[1] < 2 else 1)

    def pin(self, root):
        """CPython never moves an object."""

    unpin = pin

    def address(self, root):
        return id(self.roots[root])

    def hash(self, root):
        return hash(self.roots[root])

    def used_blocks(self):
        return sys.getallocatedblocks()


gc.freeze()  # a collection need not visit the interpreter's own objects
serve(CPython)
