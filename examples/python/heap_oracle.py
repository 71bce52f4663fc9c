"""Lets heap-oracle check an allocator or a collector that is written in Python. MIT licence.

Write a class with the attributes `kind`, `name` and `limits`, and a method for each request of the protocol that you
offer, with underscores for hyphens. Then call `serve(YourClass)`. Each case gets a new instance.

A method gets the request's numbers, with None for null. It returns None, a number or a list of them. In place of
`fill` and `verify`, offer `bytes(handle, size)`, which returns a writable memoryview of the block.
`use_arena(memory, start, size)` is given a memoryview and the part of it that the allocator is to manage, and returns
False to refuse. An address is then an index into that view, and `bytes` is not needed. `arena_mark` returns a number.
For the kind "gc", an allocation returns False to refuse, and `notify` takes an object's id.
Whatever your code prints goes to stderr, and is shown with a violation.
"""

import struct
import sys
import time
from types import SimpleNamespace

_replies = sys.stdout.buffer
_PATTERN = bytes(range(1, 252))
_NULLABLE = """malloc realloc size_class register_clock malloc_on_clock create_region malloc_in_region start_thread
    allocate get_root calloc aligned_alloc realloc_sized""".split()
_VALUED = """verify usable_size used_bytes used_blocks dereference page_of pages_in_use read hash allowance verify_zeros
    check_integrity arena_mark""".split()
_PLAIN = """free fill refresh tick collect unregister_clock set_finalizer refresh_region unregister_region switch_thread
    block_thread resume_thread end_thread global_refresh global_refresh_region global_tick plan write set_root
    register_again free_sized maintain arena_reset arena_rewind""".split()
# A collector's methods, in the order of their codes in a script.
_GC = """allocate copy store load write read collect minor step allocate_weak deref allocate_ephemeron lookup
    set_finalizer pin unpin address hash used_blocks used_bytes""".split()
_GC_VALUED = "read address hash used_blocks used_bytes".split()
_GC_FIRST_CODE = 64
# The instructions of an allocator's script that call one method with their own operands.
_UPKEEP = {16: "arena_reset", 17: "use_arena", 18: "verify_guards", 19: "check_integrity", 20: "maintain"}
_UPKEEP.update({21: "used_bytes", 22: "used_blocks", 23: "pages_in_use"})
_GUARD = b"\xfd" * 4096
_ANY = _NO_ROOT = 0xFFFFFFFF
_EXPECTS_NULL = 0xFFFFFFFE
_RECORD = struct.Struct("<IQ")
_VALUE, _NULL, _SKIPPED, _END = range(4)
_NOTICES = {"freed": 4, "finalized": 5}
_script_kind = None
_arena = None


def notify(notice, *values):
    """Tells the oracle of something that happens during a request, such as notify("freed", handle)."""
    if _script_kind == "gc":
        _replies.write(_RECORD.pack(_NOTICES[notice], *values))
    elif _script_kind is None:
        _replies.write(f"{' '.join(map(str, (notice, *values)))}\n".encode())


def _pattern(start, end, seed):
    phase = (seed + start) % len(_PATTERN)
    return (_PATTERN * ((end - start) // len(_PATTERN) + 2))[phase : phase + end - start]


def _view(subject, handle, size):
    return subject.bytes(handle, size) if hasattr(subject, "bytes") else _arena[0][handle : handle + size]


def _fill(subject, handle, start, end, seed):
    _view(subject, handle, end)[start:end] = _pattern(start, end, seed)


def _first_wrong(found, expected, start):
    if found == expected:
        return -1
    return start + next((at for at, byte in enumerate(found) if byte != expected[at]), len(found))


def _verify(subject, handle, start, end, seed):
    return _first_wrong(bytes(_view(subject, handle, end)[start:end]), _pattern(start, end, seed), start)


def _verify_zeros(subject, handle, start, end):
    return _first_wrong(bytes(_view(subject, handle, end)[start:end]), bytes(end - start), start)


def _use_arena(subject, size, offset, content):
    global _arena
    memory = memoryview(bytearray(offset) + _GUARD + bytes([content]) * size + _GUARD)
    _arena = memory, offset + len(_GUARD), size
    return None if subject.use_arena(*_arena) is False else _arena[1]


def _verify_guards(_subject):
    memory, start, size = _arena
    return _first_wrong(bytes(memory[start - len(_GUARD) : start]) + bytes(memory[start + size :]), 2 * _GUARD, 0)


def _word(value):
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _greet(factory, methods):
    notify("heap-oracle", 1, factory.kind)
    notify("name", factory.name)
    notify("offers", "reset", *(method.replace("_", "-") for method in methods))
    for key, value in getattr(factory, "limits", {}).items():
        if key == "shapes":
            for references, data in value:
                notify("shape", references, data)
        else:
            notify("limit", key.replace("_", "-"), *map(_word, value if isinstance(value, (list, tuple)) else [value]))
    notify("ready")


def _values(method, result):
    if method == "written_slots":
        return [] if result else [None]
    if method in _PLAIN:
        return []
    return result if isinstance(result, (list, tuple)) else [result]


def _gc_answer(method, result):
    return result if method in _GC_VALUED else int(method.startswith("allocate") and result is not False)


def _run_script(kind, perform, length, _slots, is_careful):
    """`perform` gives an instruction's record, and whether the script goes on."""
    global _script_kind
    words = struct.unpack(f"<{length}I", sys.stdin.buffer.read(4 * length))
    _script_kind, at, flushed_at = kind, 0, time.monotonic()
    while at < length:
        # Silence is taken for a hang.
        if is_careful or time.monotonic() - flushed_at > 0.02:
            _replies.flush()
            flushed_at = time.monotonic()
        end = at + 1 + (words[at] >> 8)
        record, answer, goes_on = perform(words[at] & 255, *words[at + 1 : end])
        _replies.write(_RECORD.pack(_NULL, 0) if answer is None else _RECORD.pack(record, answer % 2**64))
        at = end if goes_on else length
    _script_kind = None
    _replies.write(_RECORD.pack(_END, 0))


class _Case:
    """A new instance of the subject, and the blocks of its scripts by their slots."""

    def __init__(self, factory, methods):
        self.subject, self.methods, self.slots = factory(), methods, {}

    def call(self, method, *operands):
        return self.methods[method](self.subject, *operands)

    def perform_gc(self, code, expected, *words):
        method = _GC[code - _GC_FIRST_CODE]
        answer = _gc_answer(method, self.call(method, *(None if word == _NO_ROOT else word for word in words)))
        return _VALUE, answer, expected in (_ANY, _EXPECTS_NULL if answer is None else answer)

    def perform(self, code, *o):
        if code in _UPKEEP:
            answer = self.call(_UPKEEP[code], *o)
            return _VALUE, 0 if _UPKEEP[code] in _PLAIN else answer, True
        if code == 24:
            return _VALUE, (self.call("size_class", o[0] | o[1] << 32) or [None])[0], True
        if code <= 3:
            self.slots.pop(o[0], None)
        elif code <= 12 and o[0] not in self.slots:
            return _SKIPPED, 0, True
        return _VALUE, (self.request if code <= 5 else self.on_block)(code, self.slots.get(o[0]), *o), True

    def request(self, code, old, slot, low, high, *more):
        size, alignment = low | high << 32, more[0] if code == 3 else old.alignment if code == 5 else 0
        if code == 2:
            handle = self.call("calloc", size, more[0] | more[1] << 32)
            size *= more[0] | more[1] << 32
        elif code <= 3:
            handle = self.call("malloc", size) if code == 1 else self.call("aligned_alloc", alignment, size)
        elif code == 4:
            handle = self.call("realloc", old.handle, size)
        else:
            if old.filled > old.size:  # It keeps only what it is told of.
                old.filled = min(old.size, old.filled if old.filled <= 1 << 20 else 1 << 15)
            handle = self.call("realloc_sized", old.handle, old.size, alignment, size)
        if handle is not None:
            block = self.slots.setdefault(slot, SimpleNamespace(filled=0, seed=0))
            block.handle, block.size, block.room, block.alignment = handle, size, size, alignment
        return handle

    def on_block(self, code, block, slot, operand=0):
        if code == 9:
            usable = self.call("usable_size", block.handle)
            block.room = max(usable, block.size) if operand else block.size
            return usable
        if code == 11:
            return self.on_bytes("verify", block, block.filled, block.seed)
        if code == 12:
            return self.on_bytes("verify_zeros", block, block.size)
        if code == 10:
            block.filled, block.seed = block.room, operand
            if self.methods["fill"] is _fill and len(_view(self.subject, block.handle, block.room)) < block.room:
                return None
            self.on_bytes("fill", block, block.room, operand)
        elif code == 13:
            self.slots[slot] = self.call("arena_mark")
        elif code == 14:
            self.call("arena_rewind", block)
        else:
            del self.slots[slot]
            if code == 6:
                self.call("free", block.handle)
            elif code == 7:
                self.call("free_sized", block.handle, block.size, block.alignment)
        return 0

    def on_bytes(self, method, block, size, *seed):
        """Of a block above 1 MiB, only the two ends. Gives the first wrong byte, or -1."""
        for start, end in [(0, size)] if size <= 1 << 20 else [(0, 1 << 15), (size - (1 << 15), size)]:
            wrong = self.call(method, block.handle, start, min(end, block.room), *seed) if start < block.room else -1
            if method != "fill" and wrong >= 0:
                return wrong
        return -1


def serve(factory):
    sys.stdout = sys.stderr
    is_gc = factory.kind == "gc"
    names = _GC if is_gc else [*_NULLABLE, *_VALUED, *_PLAIN, "written_slots"]
    methods = {name: getattr(factory, name) for name in names if callable(getattr(factory, name, None))}
    if hasattr(factory, "use_arena"):
        methods.update(use_arena=_use_arena, verify_guards=_verify_guards)
    if hasattr(factory, "bytes") or hasattr(factory, "use_arena"):
        methods.update(fill=_fill, verify=_verify, **({"verify_zeros": _verify_zeros} if "calloc" in methods else {}))
    case = _Case(factory, methods)
    for line in sys.stdin.buffer:
        request, *words = line.decode().split()
        method = request.replace("-", "_")
        if method == "hello":
            _greet(factory, [*methods, "script"])
        elif method == "reset":
            case = _Case(factory, methods)
            notify("ok")
        elif method == "script":
            _run_script(factory.kind, case.perform_gc if is_gc else case.perform, *map(int, words))
        else:
            result = case.call(method, *(None if word == "null" else int(word) for word in words))
            if not is_gc:
                notify("ok", *map(_word, _values(method, result)))
            elif method in _GC_VALUED or method.startswith("allocate"):
                notify("ok", _word(_gc_answer(method, result)))
            else:
                notify("ok")
        _replies.flush()
