import { copyFileSync, existsSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, oracle, patched, path, spawn, write } = workspace();
let runs = 0;

function build(program, ...args) {
  const { status, stderr } = spawn(program, args);
  expect([status, stderr]).toEqual([0, '']);
}

const check = (command, cases = ['--runs', '30']) =>
  json(['check', '--exec', command, '--seed', '1', '--out', `out${++runs}`, ...cases]);
const rulesOf = ({ violations }) => [...new Set(violations.map(({ rule }) => rule))];

function expectPass(command, ...rules) {
  const { status, violations, subjects } = check(command);
  expect([status, violations]).toEqual([0, []]);
  for (const rule of rules) expect(subjects[0].checked[`allocator.${rule}`]).toBeGreaterThan(0);
}

beforeAll(() => {
  for (const file of ['rust/heap_oracle.rs', 'python/heap_oracle.py'])
    copyFileSync(`${ROOT}examples/${file}`, path(file.split('/')[1]));
});

test.each([
  [['rust'], 'calloc-gives-zeros'],
  [['c', '--kind', 'arena'], 'guards-stay-whole'],
])('what init %j writes passes, by the commands that it prints', ([language, ...kind], rule) => {
  const { commands } = json(['init', language, language, ...kind]);
  build('sh', '-c', commands[0]);
  expectPass(commands[1].split(' ').at(-1), rule, 'aligned-requests-are-aligned', 'nothing-remains');
});

test("Rust's System passes, also as Debian's rustc builds it", () => {
  const rustc = existsSync('/usr/bin/rustc') ? '/usr/bin/rustc' : 'rustc';
  build(rustc, '-O', '--edition', '2021', '-o', 'system', `${ROOT}examples/rust/system.rs`);
  expectPass('./system', 'realloc-keeps-bytes');
});

test('a bug in a GlobalAlloc is found, and its emitted test passes on System', () => {
  const file = patched('rust/allocator.rs', 'layout.size().max(layout.align())', 'layout.size()');
  build('rustc', '-O', '--crate-name', 'faulty', '-o', 'faulty', file);
  const { violations } = check('./faulty');
  const found = violations.find(({ rule }) => rule === 'allocator.aligned-requests-are-aligned');
  const program = oracle(['replay', found.file, '--emit', 'rust']).stdout;
  build('rustc', '-o', 'mended', write('mended.rs', program));
  const subject = `${spawn('sed', ['/^fn main/,$d; /^mod /d; /^\\/\\/!/d', file]).stdout}pub static IT: &(dyn GlobalAlloc + Sync) = &ALLOCATOR;`;
  const theirs = program.replace(/^static SUBJECT.*/m, () => `mod theirs {\n${subject}\n}\nuse theirs::IT as SUBJECT;`);
  build('rustc', '-o', 'unmended', write('unmended.rs', theirs));
  expect(spawn('./mended', []).status).toBe(0);
  expect(spawn('./unmended', []).stderr).toContain('aligned as asked');
});

test('the Rust adapter never allocates, gives arenas, and survives println', () => {
  const source = `mod heap_oracle;
    use std::alloc::{GlobalAlloc, Layout};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    static TOP: AtomicUsize = AtomicUsize::new(0);
    static END: AtomicUsize = AtomicUsize::new(0);
    struct Bump;
    unsafe impl GlobalAlloc for Bump {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            let start = (TOP.load(SeqCst) + layout.align() - 1) / layout.align() * layout.align();
            if start + layout.size() > END.load(SeqCst) { return std::ptr::null_mut(); }
            TOP.store(start + layout.size(), SeqCst);
            start as *mut u8
        }
        unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
    }
    struct UntilServed;
    static SERVES: AtomicUsize = AtomicUsize::new(0);
    unsafe impl GlobalAlloc for UntilServed {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            if SERVES.load(SeqCst) > 0 { std::process::abort() }
            std::alloc::System.alloc(layout)
        }
        unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
    }
    #[global_allocator]
    static GLOBAL: UntilServed = UntilServed;
    unsafe fn init(start: *mut u8, bytes: usize) -> bool {
        println!("noise");
        TOP.store(start as usize, SeqCst);
        END.store(start as usize + bytes, SeqCst);
        if bytes % 2 == 1 { *start.add(bytes) = 0 }
        true
    }
    fn main() {
        print!("");
        SERVES.store(1, SeqCst);
        heap_oracle::Subject::new("bump", &Bump).limits("max-size 64").use_arena(init).check_integrity(|| true).serve()
    }`;
  build('rustc', '-O', '-o', 'bump', write('bump.rs', source));
  const skips = ['freed-memory-is-reused', 'addresses-stop-spreading'].flatMap((rule) => [
    '--skip',
    `allocator.${rule}`,
  ]);
  const result = json(['check', '--exec', './bump', '--seed', '1', '--runs', '30', ...skips]);
  expect(rulesOf(result)).toEqual(['allocator.guards-stay-whole']);
  expect(result.subjects[0].checked['allocator.heap-passes-its-own-check']).toBeGreaterThan(0);
});

function builtExample(example, correct?, wrong?) {
  const file = patched(example, correct, wrong);
  const apr = spawn('pkg-config', ['--cflags', '--libs', 'apr-1']).stdout.trim().split(/\s+/);
  build('cc', '-O1', '-Wall', '-Wextra', `-I${ROOT}examples/c`, '-o', `${file}.out`, file, ...apr);
  return `./${file}.out`;
}

test.each(['c/obstack.c', 'c/apr-pools.c'])('%s raises no false alarm', (example) => {
  expectPass(builtExample(example), 'blocks-never-overlap', 'blocks-are-aligned');
});

test('an APR adapter that clears the parent of a subpool is convicted', () => {
  const wrong = 'apr_pool_clear(current);';
  expect(check(builtExample('c/apr-pools.c', 'apr_pool_destroy((apr_pool_t *)subpool);', wrong)).status).toBe(1);
});

const PYTHON = `import sys
import heap_oracle
FAULT = sys.argv[1]
class Stack:
    kind, name, limits = "arena", "stack", {"min_size": 0, "max_size": 300, "size_bits": 64, "usable_is_writable": True}
    def use_arena(self, memory, start, size):
        self.memory, self.start, self.top, self.end, self.sizes = memory, start, start, start + size, {}
        if FAULT == "guard": memory[start - 1] = 0
    def aligned_alloc(self, alignment, size):
        at = -(-self.top // alignment) * alignment
        if at + size + 3 > self.end: return None
        self.top, self.sizes[at] = at + size + 3, (size, alignment)
        return at
    def malloc(self, size): return self.aligned_alloc(1, size)
    def calloc(self, count, each):
        at = self.malloc(count * each)
        if at is not None and FAULT != "zeros": self.memory[at : at + count * each] = bytes(count * each)
        return at
    def usable_size(self, at): return self.sizes[at][0] + 3
    def realloc_sized(self, at, old_size, alignment, size):
        assert self.sizes[at] == (old_size, alignment or 1)
        to, kept = self.aligned_alloc(alignment or 1, size), min(old_size + 3, size) - (FAULT == "copy")
        if to is not None: self.memory[to : to + kept] = self.memory[at : at + kept]
        return to
    def check_integrity(self): return FAULT != "integrity"
    def maintain(self, choice): pass
    def arena_mark(self): return self.top
    def arena_rewind(self, mark): self.top = mark
    def arena_reset(self): self.top = self.start
if len(sys.argv) > 2:
    greet = heap_oracle._greet
    heap_oracle._greet = lambda factory, methods: greet(factory, methods[:-1])
heap_oracle.serve(Stack)
`;

const python = (words) => `python3 ${write('stack.py', PYTHON)} ${words}`;

test.each(['none', 'none by-lines'])("Python's wider interface raises no false alarm: %s", (words) => {
  expectPass(python(words), 'calloc-gives-zeros', 'realloc-keeps-bytes', 'guards-stay-whole');
});

test.each([
  ['zeros', 'calloc a 1 1', 'calloc-gives-zeros'],
  ['copy', 'malloc a 1 \n realloc-sized a 1', 'realloc-keeps-bytes'],
  ['guard', 'arena-reset', 'guards-stay-whole'],
  ['integrity', 'arena-reset', 'heap-passes-its-own-check'],
])("Python's scripts show the fault %s", (fault, lines, rule) => {
  expect(rulesOf(check(python(fault), ['--case', write('typed.trace', lines)]))).toEqual([`allocator.${rule}`]);
});
