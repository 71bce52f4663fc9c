"""A starter: a small first-fit allocator. Replace it with yours.

npx heap-oracle check --exec 'python3 allocator.py'
"""

from heap_oracle import serve

CAPACITY = 1 << 16
ALIGNMENT = 8


class Allocator:
    kind = "allocator"
    name = "my-allocator"
    # coalesces: with everything freed, it can serve whatever it could when new.
    limits = {"max_size": 4096, "alignment": ALIGNMENT, "capacity_bytes": CAPACITY, "coalesces": True}

    def __init__(self):
        self.memory = memoryview(bytearray(CAPACITY))
        self.blocks = {}

    def malloc(self, size):
        """Returns None to refuse, which is always allowed."""
        size = -(-size // ALIGNMENT) * ALIGNMENT
        free = 0
        for address, length in [*sorted(self.blocks.items()), (CAPACITY, 0)]:
            if address - free >= size:
                self.blocks[free] = size
                return free
            free = address + length
        return None

    def free(self, address):
        del self.blocks[address]

    def used_bytes(self):
        """Optional, like realloc, calloc, aligned_alloc, check_integrity and the other requests."""
        return sum(self.blocks.values())

    def bytes(self, address, size):
        return self.memory[address : address + size]


serve(Allocator)
