"""A starter: small, eager short-term memory with a heap queue for each clock. Replace it with yours.

npx heap-oracle check --exec 'python3 short-term.py'
"""

import heapq
import itertools

from heap_oracle import notify, serve

CAPACITY = 1 << 16
ALIGNMENT = 8


class Clock:
    def __init__(self):
        self.now = 0
        self.queue = []  # (deadline, address), the earliest first


class ShortTerm:
    kind = "short-term"
    name = "my-short-term"
    # reports_frees: it calls notify("freed", ...), so the oracle can check when each object goes.
    limits = {
        "collection": "eager",
        "reports_frees": "objects",
        "max_size": 1024,
        "alignment": ALIGNMENT,
        "capacity_bytes": CAPACITY,
        "coalesces": True,
    }

    def __init__(self):
        self.memory = memoryview(bytearray(CAPACITY))
        self.sizes = {}
        self.deadlines = {}  # by address: the latest deadline on each clock that holds the object
        self.clocks = {0: Clock()}
        self.clock_numbers = itertools.count(1)

    def malloc(self, size):
        """Takes the top of the highest gap that fits. Returns None to refuse, which is always allowed."""
        size = -(-size // ALIGNMENT) * ALIGNMENT
        end = CAPACITY
        for address, length in [*sorted(self.sizes.items(), reverse=True), (0, 0)]:
            if end - size >= address + length:
                self.sizes[end - size] = size
                self.deadlines[end - size] = {}
                return end - size
            end = address
        return None

    def free(self, address):
        if not self.deadlines[address]:
            del self.sizes[address], self.deadlines[address]

    def refresh(self, address, extension, number):
        clock = self.clocks[number]
        deadline = clock.now + extension + 1
        if deadline > self.deadlines[address].get(number, 0):
            self.deadlines[address][number] = deadline
            heapq.heappush(clock.queue, (deadline, address))

    def tick(self, number):
        clock = self.clocks[number]
        clock.now += 1
        while clock.queue and clock.queue[0][0] <= clock.now:
            deadline, address = heapq.heappop(clock.queue)
            held = self.deadlines[address]
            # A later refresh leaves the earlier entry in the queue.
            if held[number] == deadline:
                del held[number]
            if not held:
                notify("freed", address)
                self.free(address)

    def register_clock(self):
        number = next(self.clock_numbers)
        self.clocks[number] = Clock()
        return number

    def unregister_clock(self, number):
        while self.clocks[number].queue:
            self.tick(number)
        del self.clocks[number]

    def used_bytes(self):
        return sum(self.sizes.values())

    def bytes(self, address, size):
        return self.memory[address : address + size]


serve(ShortTerm)
