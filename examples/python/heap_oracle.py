"""Lets heap-oracle check an allocator or a collector that is written in Python. MIT licence.

Write a class with the attributes `kind`, `name` and `limits`, and a method for each request of the protocol that you
offer, with underscores for hyphens. Then call `serve(YourClass)`. Each case gets a new instance.

A method gets the request's numbers, with None for null. It returns None, a number or a list of them. In place of
`fill` and `verify`, offer `bytes(handle, size)`, which returns a writable memoryview of the block.
For the kind "gc", an allocation returns False to refuse, and `notify` takes an object's id.
Whatever your code prints goes to stderr, and is shown with a violation.
"""

import struct
import sys
import time

_replies = sys.stdout.buffer
_PATTERN = bytes(range(1, 252))
_NULLABLE = """malloc realloc size_class register_clock malloc_on_clock create_region malloc_in_region start_thread
    allocate get_root""".split()
_VALUED = "verify usable_size used_bytes used_blocks dereference page_of pages_in_use read hash allowance".split()
_PLAIN = """free fill refresh tick collect unregister_clock set_finalizer refresh_region unregister_region switch_thread
    block_thread resume_thread end_thread global_refresh global_refresh_region global_tick plan write set_root
    register_again""".split()
# A collector's methods, in the order of their codes in a script.
_GC = """allocate copy store load write read collect minor step allocate_weak deref allocate_ephemeron lookup
    set_finalizer pin unpin address hash used_blocks used_bytes""".split()
_GC_VALUED = "read address hash used_blocks used_bytes".split()
_GC_FIRST_CODE = 64
_ANY = _NO_ROOT = 0xFFFFFFFF
_EXPECTS_NULL = 0xFFFFFFFE
_RECORD = struct.Struct("<IQ")
_VALUE, _NULL, _END = 0, 1, 3
_NOTICES = {"freed": 4, "finalized": 5}
_is_in_script = False


def notify(notice, *values):
    """Tells the oracle of something that happens during a request, such as notify("freed", handle)."""
    if _is_in_script:
        _replies.write(_RECORD.pack(_NOTICES[notice], *values))
    else:
        _replies.write(f"{' '.join(map(str, (notice, *values)))}\n".encode())


def _pattern(start, end, seed):
    phase = (seed + start) % len(_PATTERN)
    return (_PATTERN * ((end - start) // len(_PATTERN) + 2))[phase : phase + end - start]


def _fill(subject, handle, start, end, seed):
    subject.bytes(handle, end)[start:end] = _pattern(start, end, seed)


def _verify(subject, handle, start, end, seed):
    found, expected = bytes(subject.bytes(handle, end)[start:end]), _pattern(start, end, seed)
    if found == expected:
        return -1
    return start + next((at for at, byte in enumerate(found) if byte != expected[at]), len(found))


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


def _run_script(subject, length, _slots, is_careful):
    """Runs a collector's instructions, up to the first whose answer is not the expected one."""
    global _is_in_script
    words = struct.unpack(f"<{length}I", sys.stdin.buffer.read(4 * length))
    _is_in_script, at, flushed_at = True, 0, time.monotonic()
    while at < length:
        method, expected, end = _GC[(words[at] & 255) - _GC_FIRST_CODE], words[at + 1], at + 1 + (words[at] >> 8)
        # Silence is taken for a hang.
        if is_careful or time.monotonic() - flushed_at > 0.02:
            _replies.flush()
            flushed_at = time.monotonic()
        operands = [None if word == _NO_ROOT else word for word in words[at + 2 : end]]
        answer = _gc_answer(method, getattr(subject, method)(*operands))
        _replies.write(_RECORD.pack(_NULL, 0) if answer is None else _RECORD.pack(_VALUE, answer % 2**64))
        at = end if expected in (_ANY, _EXPECTS_NULL if answer is None else answer) else length
    _is_in_script = False
    _replies.write(_RECORD.pack(_END, 0))


def serve(factory):
    sys.stdout = sys.stderr
    is_gc = factory.kind == "gc"
    names = _GC if is_gc else [*_NULLABLE, *_VALUED, *_PLAIN, "written_slots"]
    methods = {name: getattr(factory, name) for name in names if callable(getattr(factory, name, None))}
    if hasattr(factory, "bytes"):
        methods.update(fill=_fill, verify=_verify)
    if is_gc:
        methods.update(script=_run_script)
    subject = factory()
    for line in sys.stdin.buffer:
        request, *words = line.decode().split()
        method = request.replace("-", "_")
        if method == "hello":
            _greet(factory, methods)
        elif method == "reset":
            subject = factory()
            notify("ok")
        else:
            result = methods[method](subject, *(None if word == "null" else int(word) for word in words))
            if not is_gc:
                notify("ok", *map(_word, _values(method, result)))
            elif method in _GC_VALUED or method.startswith("allocate"):
                notify("ok", _word(_gc_answer(method, result)))
            elif method != "script":
                notify("ok")
        _replies.flush()
