import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, oracle, path, spawn, write } = workspace();
const FAULTY = `${ROOT}test/data/c/faulty-malloc.c`;
const envWith = (more = {}) => ({ env: { ...process.env, XDG_CACHE_HOME: path('cache'), ...more } });
let runs = 0;

function library(name, source, ...flags) {
  const [compiler, ...rest] = flags[0]?.startsWith('-') === false ? flags : ['cc', ...flags];
  const file = source === FAULTY ? FAULTY : write('source.c', source);
  const { status, stderr } = spawn(compiler, ['-g', '-shared', '-fPIC', '-fno-builtin', ...rest, '-o', name, file]);
  expect([status, stderr]).toEqual([0, '']);
  return `./${name}`;
}

const check = (file, flags = [], env = {}) =>
  json(['check', '--library', file, '--seed', '1', '--runs', '25', '--out', `out${++runs}`, ...flags], envWith(env));
const rulesOf = ({ violations }) => [...new Set(violations.map(({ rule }) => rule))];

beforeAll(() => void library('libfaulty.so', FAULTY));

test.each(['libc.so.6', 'libjemalloc.so.2', 'libtcmalloc_minimal.so.4'])('%s passes with no flags', (name) => {
  const { status, violations, found, assumed, subjects } = check(name);
  expect([status, violations, found.length, assumed.threadSafe]).toEqual([0, [], 7, true]);
  expect(subjects[0].checked['allocator.calloc-gives-zeros']).toBeGreaterThan(0);
});

// mimalloc 2.0.9 misaligns aligned_alloc(256, 256).
test('whatever is held against mimalloc shows in plain C', () => {
  for (const { rule, file } of check('libmimalloc.so.2').violations) {
    expect(rule).toBe('allocator.aligned-requests-are-aligned');
    write('plain.c', oracle(['replay', file, '--emit', 'c']).stdout);
    const run = (...more) => spawn('sh', ['-c', `cc -o plain plain.c ${more.join(' ')} && ./plain`]);
    expect([run().status, run('-l:libmimalloc.so.2').stderr]).toEqual([0, expect.stringContaining('aligned as asked')]);
  }
  expect(check('libmimalloc.so.2', ['--limits', 'max-alignment 128']).status).toBe(0);
});

test('a bug is found under a prefix, in jobs, and replays', () => {
  const flags = ['--prefix', 'my_', '--limits', 'max-size 500'];
  const { status, assumed, violations } = check('./libfaulty.so', [...flags, '--jobs', '2'], { FAULT: 'copy' });
  expect([status, assumed.maxSize, assumed.threadSafe]).toEqual([1, 500, false]);
  expect(rulesOf({ violations })).toEqual(['allocator.realloc-keeps-bytes']);
  const replay = (FAULT) =>
    oracle(['replay', violations[0].file, '--library', './libfaulty.so', ...flags], envWith({ FAULT }));
  expect(replay('copy').stdout).toContain("--library ./libfaulty.so --prefix my_ --limits 'max-size 500'");
  expect(replay('').status).toBe(0);
  expect(readdirSync(path('cache/heap-oracle'))).toHaveLength(1);
});

// Each function checks that its block is from this heap, so a call that reaches libc's is a crash.
const SMALL = `#include <stdlib.h>
  #include <string.h>
  static _Alignas(16) char heap[1 << 20];
  static size_t top, live;
  static void *own(void *block) { if (block && ((char *)block < heap || (char *)block >= heap + sizeof heap)) abort(); return block; }
  void *malloc(size_t size) {
    if (size > 4096 || top + size + 16 > sizeof heap) return NULL;
    void *block = heap + top;
    return top += size / 16 * 16 + 16, live++, block;
  }
  void free(void *block) { if (own(block) && --live == 0) top = 0; }
  void *calloc(size_t count, size_t each) {
    void *block = each && count > 4096 / each ? NULL : own(malloc(count * each));
    return block ? memset(block, 0, count * each) : NULL;
  }\n`;

test('what a library leaves to libc is not called, and its own calls stay its own', () => {
  const { status, found, missing } = check(library('libsmall.so', SMALL), ['--limits', 'max-size 4096']);
  expect([status, found]).toEqual([0, ['malloc', 'free', 'calloc']]);
  expect(missing).toContain('realloc');
});

test('a library with too much thread-local storage to be loaded late, at an awkward path', () => {
  mkdirSync(path("it's: here"));
  const source = `#include <stdlib.h>
    __thread char cache[1 << 20] __attribute__((tls_model("initial-exec")));
    void *my_malloc(size_t size) { return cache[size % sizeof cache]++, malloc(size); }
    void my_free(void *block) { free(block); }\n`;
  expect(check(library("it's: here/libtls.so", source), ['--prefix', 'my_']).status).toBe(0);
});

test.each(['gcc', 'clang'])("%s's AddressSanitizer works, and its report is shown", (compiler) => {
  const asan = [compiler, '-fsanitize=address'];
  const limits = ['--limits', 'max-size 4096'];
  expect(check(library(`libsmall-${compiler}.so`, SMALL, ...asan), limits)).toMatchObject({ status: 0 });
  const source = `#include <stdlib.h>
    void *my_malloc(size_t size) { char *block = malloc(size); if (block && size % 8 == 3) block[size] = 0; return block; }
    void my_free(void *block) { free(block); }\n`;
  const result = check(library(`libover-${compiler}.so`, source, ...asan), ['--prefix', 'my_', ...limits]);
  expect(rulesOf(result)).toEqual(['subject.never-crashes']);
  expect(result.violations[0].stderr).toContain('AddressSanitizer: heap-buffer-overflow');
});

test('a library that is built for coverage finds the callbacks in its host', () => {
  const file = library('libcovered.so', FAULTY, '-fsanitize-coverage=trace-pc,trace-cmp');
  const result = check(file, ['--prefix', 'my_', '--limits', 'max-size 500'], { FAULT: 'zeros' });
  expect(rulesOf(result)).toEqual(['allocator.calloc-gives-zeros']);
});

test.each([
  ['a wrong prefix', () => check('./libfaulty.so', ['--prefix', 'x']), 2, 'not define "xmalloc". Try --prefix my_'],
  ['a misspelt limit', () => check('./libfaulty.so', ['--prefix', 'my_', '--limits', 'max 1']), 2, '"max" is none of'],
  ['no compiler', () => check('./libfaulty.so', ['--prefix', 'my_'], { PATH: '' }), 3, 'needs a C compiler'],
  ['no library', () => check(FAULTY), 2, 'no ELF file'],
  [
    'a wrong word size',
    () => check(library('lib32.so', 'void malloc(void) {}', '-m32', '-nostdlib')),
    2,
    '32-bit library',
  ],
  [
    'a missing symbol',
    () => check(library('libneeds.so', 'void *gone(void); void *malloc(void) { return gone(); }')),
    3,
    'gone',
  ],
])('%s gets a clear error', (_, attempt, status, text) => {
  expect(attempt()).toMatchObject({ status, error: expect.stringContaining(text) });
});

const callocThat = (statement) => `#include <malloc.h>
  #include <unistd.h>
  void *my_malloc(size_t size) { return malloc(size); }
  void my_free(void *block) { free(block); }
  size_t my_malloc_usable_size(void *block) { return malloc_usable_size(block); }
  void *my_calloc(size_t count, size_t each) {
    size_t total;
    if (__builtin_mul_overflow(count, each, &total)) return NULL;
    ${statement}
    return calloc(total, 1);
  }\n`;

test.each([
  ['traces', 'if (total >> 62) return NULL;'],
  ['giant', 'if (total >> 40) return NULL;'],
])('%s finds a calloc that counts in 32 bits after "%s"', (shape, guard) => {
  const file = library('libnarrow.so', callocThat(`${guard} total = (unsigned)total;`));
  const { violations } = check(file, ['--prefix', 'my_', '--runs', '250']);
  expect(JSON.parse(readFileSync(path(violations[0].file), 'utf8')).check).toBe(shape);
});

test('a calloc that takes long for gigabytes is asked once, and is no hang', () => {
  const slow = 'if (total >> 30 && !(total >> 40)) close(mkstemp((char[]){"asked-XXXXXX"})), sleep(3);';
  const file = library('libslow.so', `#include <stdlib.h>\n${callocThat(slow)}`);
  const { status, subjects } = check(file, ['--prefix', 'my_', '--runs', '250']);
  expect([status, subjects[0].notes]).toEqual([0, [expect.stringContaining('giant 1 of 4')]]);
  expect(readdirSync(path('.')).filter((name) => name.startsWith('asked-'))).toHaveLength(1);
});

test("an allocator with guard pages that uses up the process's mappings is no crash", () => {
  const source = `#include <stddef.h>
  #include <sys/mman.h>
  void *my_malloc(size_t size) {
    char *pages = size > 4096 ? MAP_FAILED : mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) return NULL;
    return mprotect(pages + 4096, 4096, PROT_NONE) == 0 ? pages : (munmap(pages, 8192), NULL);
  }
  void my_free(void *block) { munmap(block, 8192); }\n`;
  const crowd = write('crowd.trace', 'repeat 70000\nmalloc a 1\ndone\n');
  const flags = ['--prefix', 'my_', '--limits', 'max-size 4096', '--case', crowd, '--runs', '0'];
  expect(check(library('libguarded.so', source), flags)).toMatchObject({ status: 0, violations: [] });
});
