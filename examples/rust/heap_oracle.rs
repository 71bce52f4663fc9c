//! Lets heap-oracle check a `GlobalAlloc`. It needs Unix, Rust 1.63 or later, and nothing but `std`. MIT licence.
//!
//! Call `Subject::new("name", &ALLOCATOR).serve()` from `main`. Each case gets a new process, so nothing is reset.
//! This file never allocates, so the allocator may also be the `#[global_allocator]`. What your code prints with
//! `eprintln!` is shown with a violation; `println!` goes nowhere.
#![allow(dead_code, unsafe_op_in_unsafe_fn)]

use std::alloc::{GlobalAlloc, Layout};
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::io::FromRawFd;
use std::process::exit;
use std::ptr::{addr_of_mut, null_mut};
use std::slice::from_raw_parts_mut;
use std::time::Instant;

/// What `GlobalAlloc` promises: no size 0, and any alignment.
const CONTRACT: &str = "max-size 1048576; min-alignment 1";

pub struct Subject<'a> {
    name: &'a str,
    allocator: &'a dyn GlobalAlloc,
    limits: &'a str,
    used_bytes: Option<fn() -> usize>,
    check_integrity: Option<fn() -> bool>,
    use_arena: Option<unsafe fn(*mut u8, usize) -> bool>,
}

impl<'a> Subject<'a> {
    pub fn new(name: &'a str, allocator: &'a dyn GlobalAlloc) -> Self {
        Subject { name, allocator, limits: "", used_bytes: None, check_integrity: None, use_arena: None }
    }

    /// Such as "max-size 4096; capacity-bytes 1048576; coalesces true".
    pub fn limits(self, limits: &'a str) -> Self {
        Subject { limits, ..self }
    }

    /// The bytes in blocks that are not freed, with or without their overhead.
    pub fn used_bytes(self, gauge: fn() -> usize) -> Self {
        Subject { used_bytes: Some(gauge), ..self }
    }

    /// The allocator's own walk of its heap: true if it is whole.
    pub fn check_integrity(self, walk: fn() -> bool) -> Self {
        Subject { check_integrity: Some(walk), ..self }
    }

    /// Starts each case: manage this memory, or give false to refuse it.
    pub fn use_arena(self, init: unsafe fn(*mut u8, usize) -> bool) -> Self {
        Subject { use_arena: Some(init), ..self }
    }

    /// Answers the oracle's requests on standard input and output until it closes them.
    pub fn serve(self) -> ! {
        unsafe {
            let mut pipe = Pipe::new();
            let mut machine = Machine::new(&self);
            let mut word = [0; 32];
            loop {
                match pipe.word(&mut word) {
                    "hello" => self.greet(&mut pipe),
                    "script" => machine.run(&mut pipe),
                    "restart" => {
                        pipe.put(b"ok\n");
                        pipe.flush();
                        exit(75)
                    }
                    other => panic!("heap_oracle.rs does not know the request {:?}", other),
                }
            }
        }
    }

    fn greet(&self, pipe: &mut Pipe) {
        pipe.number();
        let offer = |has: bool, requests| if has { requests } else { "" };
        let _ = write!(
            pipe,
            "heap-oracle 1 allocator\nname {}\noffers restart script fill verify verify-zeros malloc calloc \
             aligned-alloc free-sized realloc-sized{}{}{}\nlimit size-bits {}\n",
            self.name,
            offer(self.used_bytes.is_some(), " used-bytes"),
            offer(self.check_integrity.is_some(), " check-integrity"),
            offer(self.use_arena.is_some(), " use-arena verify-guards"),
            usize::BITS,
        );
        for limit in CONTRACT.split(';').chain(self.limits.split(';')).filter(|limit| !limit.trim().is_empty()) {
            let _ = writeln!(pipe, "limit {}", limit.trim());
        }
        pipe.put(b"ready\n");
    }
}

const BUFFER: usize = 1 << 16;

struct Pipe {
    input: File,
    output: File,
    unread: std::ops::Range<usize>,
    unsent: usize,
    received: [u8; BUFFER],
    replies: [u8; BUFFER],
}

impl Pipe {
    /// Moves the replies to a descriptor of their own, and closes the one that `println!` writes to.
    unsafe fn new() -> Pipe {
        let output = File::from_raw_fd(1).try_clone().expect("standard output is open");
        Pipe { input: File::from_raw_fd(0), output, unread: 0..0, unsent: 0, received: [0; BUFFER], replies: [0; BUFFER] }
    }

    /// Replies are sent when no request is left to read, so a batch of them costs one write.
    fn byte(&mut self) -> u8 {
        loop {
            if let Some(at) = self.unread.next() {
                return self.received[at];
            }
            self.flush();
            match self.input.read(&mut self.received) {
                Ok(count) if count > 0 => self.unread = 0..count,
                Err(ref error) if error.kind() == ErrorKind::Interrupted => {}
                _ => exit(0),
            }
        }
    }

    fn word<'w>(&mut self, word: &'w mut [u8; 32]) -> &'w str {
        let mut length = 0;
        loop {
            let byte = self.byte();
            if byte > b' ' && length < word.len() {
                word[length] = byte;
                length += 1;
            } else if length > 0 {
                return std::str::from_utf8(&word[..length]).unwrap_or("");
            }
        }
    }

    fn number(&mut self) -> usize {
        self.word(&mut [0; 32]).parse().expect("a request has numbers")
    }

    fn script_word(&mut self) -> u32 {
        u32::from_le_bytes([self.byte(), self.byte(), self.byte(), self.byte()])
    }

    fn put(&mut self, bytes: &[u8]) {
        if self.unsent + bytes.len() > BUFFER {
            self.flush();
        }
        self.replies[self.unsent..][..bytes.len()].copy_from_slice(bytes);
        self.unsent += bytes.len();
    }

    fn flush(&mut self) {
        if self.output.write_all(&self.replies[..self.unsent]).is_err() {
            exit(0)
        }
        self.unsent = 0;
    }

    fn write_fmt(&mut self, text: std::fmt::Arguments) -> std::io::Result<()> {
        self.flush();
        self.output.write_fmt(text)
    }
}

const PERIOD: usize = 251;
const CHUNK: usize = 64 * PERIOD;
const GUARD: usize = 4096;
const GUARD_BYTE: u8 = 0xFD;
const MOST_SLOTS: usize = 1 << 21;
const MOST_ARENA: usize = 1 << 26;

/// A record of the reply: its kind and its value.
type Answer = (u32, u64);
const SOUND: Answer = (0, !0);
const REFUSED: Answer = (1, 0);
const SKIPPED: Answer = (2, 0);
const END: Answer = (3, 0);

#[derive(Clone, Copy)]
struct Slot {
    at: *mut u8,
    size: usize,
    alignment: usize,
    filled: usize,
    seed: usize,
}
const EMPTY: Slot = Slot { at: null_mut(), size: 0, alignment: 0, filled: 0, seed: 0 };

/// Pages that are never touched cost nothing. The first and the last keep a static heap that overruns from the rest.
#[repr(C, align(4096))]
struct Tables {
    before: [u8; 1 << 16],
    arena: [u8; MOST_ARENA + (1 << 17)],
    slots: [Slot; MOST_SLOTS],
    after: [u8; 1 << 16],
}
static mut TABLES: std::mem::MaybeUninit<Tables> = std::mem::MaybeUninit::uninit();

struct Machine<'a> {
    subject: &'a Subject<'a>,
    slots: &'static mut [Slot],
    arena: (*mut u8, usize),
    pattern: [u8; CHUNK + PERIOD],
}

impl<'a> Machine<'a> {
    unsafe fn new(subject: &'a Subject<'a>) -> Self {
        let mut pattern = [0; CHUNK + PERIOD];
        for (at, byte) in pattern.iter_mut().enumerate() {
            *byte = (1 + at % PERIOD) as u8;
        }
        Machine { subject, slots: &mut [], arena: (null_mut(), 0), pattern }
    }

    unsafe fn run(&mut self, pipe: &mut Pipe) {
        let (mut words, slots, is_careful) = (pipe.number(), pipe.number(), pipe.number() != 0);
        assert!(slots <= MOST_SLOTS, "this case has more blocks than MOST_SLOTS in heap_oracle.rs");
        let first = addr_of_mut!((*tables()).slots) as *mut Slot;
        for index in self.slots.len()..slots {
            first.add(index).write(EMPTY);
        }
        self.slots = from_raw_parts_mut(first, slots.max(self.slots.len()));
        let (mut operands, mut flushed_at, mut done) = ([0; 256], Instant::now(), 0u64);
        while words > 0 {
            let head = pipe.script_word();
            let count = (head >> 8 & 255) as usize;
            for operand in &mut operands[..count] {
                *operand = pipe.script_word() as usize;
            }
            words -= 1 + count;
            // Silence is taken for a hang.
            if is_careful || (done % 32 == 31 && flushed_at.elapsed().as_millis() > 20) {
                pipe.flush();
                flushed_at = Instant::now();
            }
            done += 1;
            reply(pipe, self.perform(head & 255, &operands));
        }
        reply(pipe, END);
        pipe.flush();
    }

    /// Below code 16, operand 0 is a slot.
    unsafe fn perform(&mut self, code: u32, o: &[usize]) -> Answer {
        let size = |at: usize| ((o[at + 1] as u64) << 32 | o[at] as u64) as usize;
        let allocator = self.subject.allocator;
        let slot = if code > 3 && code < 16 { self.slots[o[0]] } else { EMPTY };
        let layout = || Layout::from_size_align_unchecked(slot.size, slot.alignment);
        match code {
            1 => self.request(o[0], slot, size(1), 1, |new| allocator.alloc(new)),
            2 => {
                // As for an array, the size of an element decides its alignment.
                let alignment = 1 << size(3).trailing_zeros().min(6);
                let answer = self.request(o[0], slot, size(1).saturating_mul(size(3)), alignment, |new| allocator.alloc_zeroed(new));
                assert!(answer.1 % alignment as u64 == 0, "alloc_zeroed gave a block that is not aligned to {}", alignment);
                answer
            }
            3 => self.request(o[0], slot, size(1), o[3], |new| allocator.alloc(new)),
            4..=12 if slot.at.is_null() => SKIPPED,
            5 => self.request(o[0], slot, size(1), slot.alignment, |new| allocator.realloc(slot.at, layout(), new.size())),
            7 => {
                self.slots[o[0]] = EMPTY;
                allocator.dealloc(slot.at, layout());
                (0, 0)
            }
            10 => {
                self.slots[o[0]] = Slot { seed: o[1], filled: slot.size, ..slot };
                for (start, bytes) in chunks(slot, slot.size) {
                    bytes.copy_from_slice(&self.pattern[(o[1] + start) % PERIOD..][..bytes.len()]);
                }
                (0, 0)
            }
            11 => first_wrong(chunks(slot, slot.filled), |start| &self.pattern[(slot.seed + start) % PERIOD..]),
            12 => first_wrong(chunks(slot, slot.size), |_| &[0; CHUNK]),
            17 => self.use_arena(o[0], o[1], o[2] as u8),
            18 => {
                let sides = [(0, self.arena.0.sub(GUARD)), (GUARD, self.arena.0.add(self.arena.1))];
                first_wrong(sides.iter().map(|&(start, at)| (start, from_raw_parts_mut(at, GUARD))), |_| &[GUARD_BYTE; GUARD])
            }
            19 => self.subject.check_integrity.map_or(SKIPPED, |walk| (0, walk() as u64)),
            21 => self.subject.used_bytes.map_or(SKIPPED, |gauge| (0, gauge() as u64)),
            _ => SKIPPED,
        }
    }

    /// A size that no `Layout` can hold is refused here. A refusal leaves `old` in the slot.
    fn request(&mut self, index: usize, old: Slot, size: usize, alignment: usize, call: impl FnOnce(Layout) -> *mut u8) -> Answer {
        let is_valid = size > 0 && size <= isize::MAX as usize - (alignment - 1);
        let at = Layout::from_size_align(size, alignment).ok().filter(|_| is_valid).map_or(null_mut(), call);
        self.slots[index] = if at.is_null() { old } else { Slot { at, size, alignment, ..old } };
        if at.is_null() { REFUSED } else { (0, at as u64) }
    }

    unsafe fn use_arena(&mut self, bytes: usize, offset: usize, content: u8) -> Answer {
        assert!(bytes <= MOST_ARENA, "this arena is larger than MOST_ARENA in heap_oracle.rs");
        let start = (addr_of_mut!((*tables()).arena) as *mut u8).add(GUARD + offset);
        start.sub(GUARD).write_bytes(GUARD_BYTE, bytes + 2 * GUARD);
        start.write_bytes(content, bytes);
        self.arena = (start, bytes);
        if self.subject.use_arena.map_or(false, |init| init(start, bytes)) { (0, start as u64) } else { REFUSED }
    }
}

#[allow(unused_unsafe)]
fn tables() -> *mut Tables {
    unsafe { addr_of_mut!(TABLES) as *mut Tables }
}

fn reply(pipe: &mut Pipe, (kind, value): Answer) {
    pipe.put(&kind.to_le_bytes());
    pipe.put(&value.to_le_bytes());
}

/// The parts of a block that count, if it was filled at a size of `bytes`: above 1 MiB, only the two ends.
unsafe fn chunks<'b>(slot: Slot, bytes: usize) -> impl Iterator<Item = (usize, &'b mut [u8])> {
    let (head, tail) = if bytes > 1 << 20 { (1 << 15, bytes - (1 << 15)) } else { (bytes, bytes) };
    let part = move |start: usize, end: usize| {
        let end = end.min(slot.size);
        (start..end).step_by(CHUNK).map(move |at| (at, from_raw_parts_mut(slot.at.add(at), CHUNK.min(end - at))))
    };
    part(0, head).chain(part(tail, bytes))
}

fn first_wrong<'b>(parts: impl Iterator<Item = (usize, &'b mut [u8])>, right: impl Fn(usize) -> &'b [u8]) -> Answer {
    for (start, bytes) in parts {
        let right = &right(start)[..bytes.len()];
        if *bytes != *right {
            return (0, (start + bytes.iter().zip(right).take_while(|(found, right)| found == right).count()) as u64);
        }
    }
    SOUND
}
