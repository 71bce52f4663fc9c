"""Lets heap-oracle check an allocator or a collector that is written in Python. MIT licence.

Write a class with the attributes `kind`, `name` and `limits`, and a method for each request of the protocol that you
offer, with underscores for hyphens. Then call `serve(YourClass)`. Each case gets a new instance.

A method gets the request's numbers, with None for null. It returns None, a number or a list of them. In place of
`fill` and `verify`, offer `bytes(handle, size)`, which returns a writable memoryview of the block.
Whatever your code prints goes to stderr, and is shown with a violation.
"""

import sys

_replies = sys.stdout
_PATTERN = bytes(range(1, 252))
_NULLABLE = """malloc realloc size_class register_clock malloc_on_clock create_region malloc_in_region start_thread
    allocate get_root""".split()
_VALUED = "verify usable_size used_bytes used_blocks dereference page_of pages_in_use read hash allowance".split()
_PLAIN = """free fill refresh tick collect unregister_clock set_finalizer refresh_region unregister_region switch_thread
    block_thread resume_thread end_thread global_refresh global_refresh_region global_tick plan write set_root
    register_again""".split()


def notify(notice, *values):
    """Tells the oracle of something that happens during a request, such as notify("freed", handle)."""
    print(notice, *values, file=_replies)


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


def serve(factory):
    sys.stdout = sys.stderr
    names = [*_NULLABLE, *_VALUED, *_PLAIN, "written_slots"]
    methods = {name: getattr(factory, name) for name in names if callable(getattr(factory, name, None))}
    if hasattr(factory, "bytes"):
        methods.update(fill=_fill, verify=_verify)
    subject = factory()
    for line in sys.stdin:
        request, *words = line.split()
        method = request.replace("-", "_")
        if method == "hello":
            _greet(factory, methods)
        elif method == "reset":
            subject = factory()
            notify("ok")
        else:
            result = methods[method](subject, *(None if word == "null" else int(word) for word in words))
            notify("ok", *map(_word, _values(method, result)))
        _replies.flush()
