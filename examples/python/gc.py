"""A starter: a small mark-sweep collector. Replace it with yours.

npx heap-oracle check --exec 'python3 gc.py'
"""

from heap_oracle import notify, serve

ROOTS = 32
CELLS = 4096


class MarkSweep:
    """The oracle names objects by the roots that hold them, so any call may collect or move them."""

    kind = "gc"
    name = "my-gc"
    limits = {"max_roots": ROOTS, "max_references": 64, "max_data": 64, "reclaims": "all", "reclaims_within": 1}

    def __init__(self):
        self.roots = [None] * ROOTS
        self.references = {}
        self.words = {}
        self.unused = []
        self.threshold = 16

    def collect(self):
        marked, gray = {None}, list(self.roots)
        while gray:
            cell = gray.pop()
            if cell not in marked:
                marked.add(cell)
                gray.extend(self.references[cell])
        for cell in [cell for cell in self.words if cell not in marked]:
            notify("freed", self.words[cell][0])  # optional, and catches a wrong free as it happens
            del self.references[cell], self.words[cell]
            self.unused.append(cell)
        self.threshold = min(CELLS, 2 * len(self.words) + 16)

    def allocate(self, root, id, references, words, variant):
        """Returns False to refuse, which is always allowed."""
        if len(self.words) >= self.threshold:
            self.collect()
        if len(self.words) == CELLS:
            return False
        cell = self.unused.pop() if self.unused else len(self.words)
        self.references[cell] = [None] * references
        self.words[cell] = [id] + [0] * (words - 1)
        self.roots[root] = cell
        return True

    def held(self, root):
        return None if root is None else self.roots[root]

    def copy(self, to, source):
        self.roots[to] = self.held(source)

    def store(self, root, index, source):
        self.references[self.roots[root]][index] = self.held(source)

    def load(self, to, root, index):
        self.roots[to] = self.references[self.roots[root]][index]

    def write(self, root, index, value):
        self.words[self.roots[root]][index] = value

    def read(self, root, index):
        return None if self.roots[root] is None else self.words[self.roots[root]][index]

    def used_blocks(self):
        """Optional, like minor, step, allocate_weak and set_finalizer."""
        return len(self.words)


serve(MarkSweep)
