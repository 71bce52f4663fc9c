import { beforeAll, describe, expect, test } from 'vitest';
import { cProgram } from '../../cli/emit/c.js';
import { type Outline, outlineOf } from '../../cli/emit/outline.js';
import { rustProgram } from '../../cli/emit/rust.js';
import { examine } from '../../properties/engine/check.js';
import { Judge } from '../../properties/engine/judge.js';
import { checksFor, connect } from '../../properties/families.js';
import { parseCase } from '../../spec/case.js';
import { formatCounterexample } from '../../spec/counterexample.js';
import { ROOT, workspace } from '../helpers.js';

const { json, oracle, path, spawn, write } = workspace();
const FAULTY = `${ROOT}test/data/c/faulty-malloc.c`;
const STRICT = ['-std=c11', '-O2', '-Wall', '-Wextra', '-pedantic', '-Werror'];

function build(program, ...args) {
  const { status, stderr } = spawn(program, args);
  expect([status, stderr]).toEqual([0, '']);
}

beforeAll(() => {
  build('cc', '-O1', '-c', '-fPIC', '-o', 'faulty.o', FAULTY);
  build('ar', 'rcs', 'libfaulty.a', 'faulty.o');
  build('cc', '-O1', '-DSERVE', '-pthread', `-I${ROOT}examples/c`, '-o', 'served', FAULTY);
});

/** What the oracle says of a typed case, as a counterexample. */
async function judged(command, lines, checkName = 'traces') {
  const subject = await connect(command);
  try {
    const check = (await checksFor(subject)).find(({ name }) => name === checkName);
    const trace = parseCase('trace', lines.split('; '));
    await check.prepare?.(Date.now() + 60_000);
    const violation = await examine(check, trace, new Judge(), command.includes('hang') ? 300 : 20_000);
    return {
      subject: check.subject,
      check: checkName,
      declared: check.declared,
      originalSize: 1,
      violation,
      case: trace,
    };
  } finally {
    await subject.disconnect();
  }
}

const run = (program, fault) => spawn(path(program), [], { env: { ...process.env, FAULT: fault } });

// The fault, what more its adapter offers, the case, the rule, what the program says, and the check if not traces.
const CASES = [
  ['overlap', '', 'malloc a 8; malloc b 8; free a; malloc c 40', 'blocks-never-overlap', 'never overlap'],
  ['scribble', '', 'malloc a 8; calloc b 2 4; write b; free-sized a; read b', 'blocks-keep-their-bytes', 'keeps its'],
  ['copy', '', 'malloc a 13; realloc-sized a 2000000; realloc-sized a 100', 'realloc-keeps-bytes', 'keeps its'],
  ['short', 'usable', 'malloc a 17', 'blocks-are-big-enough', 'big enough'],
  ['wrap', '', 'malloc a 18446744073709551615', 'blocks-are-big-enough', 'no more is granted'],
  ['align', '', 'malloc a 40', 'blocks-are-aligned', 'is aligned'],
  ['asked', '', 'aligned-alloc a 4096 8; aligned-alloc b 4096 8', 'aligned-requests-are-aligned', 'as asked'],
  ['realign', '', 'aligned-alloc a 256 8; realloc-sized a 9', 'aligned-requests-are-aligned', 'as asked'],
  ['zeros', '', 'malloc a 30; realloc a 40; calloc b 3 8', 'calloc-gives-zeros', 'gives zeros'],
  ['overflow', '', 'calloc a 9223372036854775809 2', 'calloc-refuses-overflow', 'overflows'],
  ['empty', '', 'malloc a 0; malloc b 0', 'empty-blocks-are-distinct', 'never overlap'],
  ['outside', 'arena', 'arena 8192 16; malloc a 8200', 'blocks-lie-in-the-arena', 'in the arena'],
  ['guard', 'arena', 'arena 8195 3', 'guards-stay-whole', 'outside the arena'],
  ['integrity', '', 'maintain 1', 'heap-passes-its-own-check', 'its own check'],
  ['undercount', 'gauge', 'malloc a 90; malloc b 90; free a', 'live-blocks-count-as-used', 'count as used'],
  ['remains', 'gauge', 'repeat 3; malloc a 32; done', 'nothing-remains', 'nothing remains'],
  ['merge', 'coalesces', 'malloc a 100000; malloc b 32; malloc c 8', 'empty-heap-is-whole', 'is whole'],
  ['leak', '', 'repeat 5430; malloc a 32; free a; done', 'freed-memory-is-reused', 'used again', 'reuse'],
  ['leak', '', 'repeat 6000; malloc a 32; free a; done', 'addresses-stop-spreading', 'for good', 'cycle'],
  [
    'counter',
    '',
    'repeat 1500; malloc a 8; done; repeat 9000; malloc a 8; free-oldest a; done',
    'blocks-never-overlap',
    'never overlap',
  ],
  [
    'rewind',
    '',
    'arena-mark m; repeat 2; malloc a 8; done; arena-mark n; malloc a2 8; arena-rewind n; malloc b 8',
    'blocks-never-overlap',
    'never overlap',
  ],
  ['crash', '', 'malloc a 77', 'never-crashes', ''],
  ['hang', '', 'malloc a 77', 'never-hangs', ''],
];

describe.each(CASES)('the fault %s (%s) in "%s", against %s', (fault, more, lines, rule, complaint, check) => {
  let outline: Outline;
  beforeAll(async () => {
    const saved = await judged(`FAULT=${fault} ${path('served')} ${more}`, lines, check);
    expect(saved.violation.rule).toMatch(new RegExp(`\\.${rule}$`));
    outline = outlineOf(saved, { prefix: 'my_' });
  });

  function expectToTell(program) {
    const [faulty, mended] = [run(program, fault), run(program, '')];
    expect([mended.status, mended.stderr]).toEqual([0, '']);
    expect(faulty.status).not.toBe(0);
    expect(faulty.stderr).toContain(complaint);
  }

  test('in C', () => {
    const source = cProgram(outline);
    expect(source.split('\n').length).toBeLessThan(140);
    build('cc', ...STRICT, '-DNDEBUG', '-DSECONDS=1', '-o', 'in-c', write('case.c', `${source}\n`), 'faulty.o');
    expectToTell('in-c');
  });

  test('in Rust', () => {
    const source = rustProgram(outline).replace('from_secs(10)', 'from_secs(1)');
    build('rustc', '-L.', '-lstatic=faulty', '-o', 'in-rust', write('case.rs', source));
    expectToTell('in-rust');
  });
});

test("a library's counterexample needs no flags, and an optimizer does not see through libc's names", () => {
  build('cc', '-shared', '-fPIC', '-fno-builtin', '-DPREFIX=', '-o', 'libplain.so', FAULTY);
  const env = { ...process.env, FAULT: 'posix' };
  const { violations } = json(['check', '--library', './libplain.so', '--seed', '1', '--runs', '20'], { env });
  expect([...new Set(violations.map(({ rule }) => rule))]).toEqual(['allocator.aligned-requests-are-aligned']);
  write('plain.c', oracle(['replay', violations[0].file, '--emit', 'c']).stdout);
  build('cc', ...STRICT, '-o', 'plain', 'plain.c', path('libplain.so'));
  expect(run('plain', 'posix').stderr).toContain('aligned as asked');
  expect(run('plain', '').status).toBe(0);
  build(
    'cc',
    ...STRICT,
    '-DPOSIX_MEMALIGN=my_posix_memalign',
    '-DMALLOC=my_malloc',
    '-DFREE=my_free',
    '-DMALLOC_USABLE_SIZE=my_malloc_usable_size',
    '-o',
    'renamed',
    'plain.c',
    'faulty.o',
  );
  expect(run('renamed', 'posix').stderr).toContain('aligned as asked');
});

test('a block that is aligned by luck does not hide the bug', () => {
  const violation = { rule: 'allocator.aligned-requests-are-aligned', explanation: '', step: 1 };
  const file = savedAs('luck.json', ['aligned-alloc a 32 32'], violation);
  write('luck.c', oracle(['replay', file, '--emit', 'c', '--prefix', 'my_']).stdout);
  const bump = `#include <stddef.h>
    static _Alignas(32) char heap[4096], *top = heap;
    void *my_malloc(size_t size) { return top += (size + 15) / 16 * 16, top - (size + 15) / 16 * 16; }
    void *my_aligned_alloc(size_t alignment, size_t size) { return (void)alignment, my_malloc(size); }
    void my_free(void *block) { (void)block; }\n`;
  build('cc', '-o', 'luck', 'luck.c', write('bump.c', bump));
  expect(run('luck', '').stderr).toContain('aligned as asked');
});

function savedAs(name, lines, violation, more = {}) {
  const saved = { subject: 'mine', check: 'traces', outside: true, originalSize: 1, violation, ...more };
  return write(name, formatCounterexample({ ...saved, case: parseCase('trace', lines) }));
}

test('threads hand blocks over, and meet', () => {
  const lines =
    'thread t1; thread t2; repeat 300; t1: malloc a 8; t2: malloc b 8; t2: free a; t1: free b; malloc c 8; done; t1: end';
  const file = savedAs('race.json', lines.split('; '), { rule: 'allocator.blocks-never-overlap', explanation: '' });
  write('race.c', oracle(['replay', file, '--emit', 'c', '--prefix', 'my_']).stdout);
  write(
    'list.c',
    `#include <pthread.h>
    #include <sched.h>
    static void *heap[1000], **top = heap, **list;
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    void *my_malloc(size_t size) {
      pthread_mutex_lock(&lock);
      void **block = list ? list : top++, **next = list ? *list : 0;
      if (RACES) pthread_mutex_unlock(&lock), sched_yield(), pthread_mutex_lock(&lock);
      list = next;
      return pthread_mutex_unlock(&lock), (void)size, block;
    }
    void my_free(void *block) { pthread_mutex_lock(&lock), *(void **)block = list, list = block, pthread_mutex_unlock(&lock); }\n`,
  );
  build('cc', ...STRICT, '-pthread', '-DRACES=1', '-o', 'races', 'race.c', 'list.c');
  build('clang', ...STRICT, '-pthread', '-DRACES=0', '-DSECONDS=0', '-o', 'locks', 'race.c', 'list.c');
  expect(run('races', '').status).not.toBe(0);
  expect(run('locks', '').status).toBe(0);
  expect(oracle(['replay', file, '--emit', 'rust']).stderr).toContain('use --emit c');
});

test("the file's text stays text", () => {
  const text = '*/ #error broken \\\n/* ??/\ncompile_error!(""); \u202e \\';
  const names = ['int', 'fn', 'main', 'blocks', 'case', 'x);abort(', '*/é'];
  const violation = { rule: 'allocator.blocks-never-overlap', explanation: text, note: text, step: 1 };
  const file = savedAs(
    'text.json',
    names.map((name) => `malloc ${name} 8`),
    violation,
    { subject: text },
  );
  build('cc', ...STRICT, '-o', 'text-c', write('text.c', oracle(['replay', file, '--emit', 'c']).stdout));
  build('rustc', '-o', 'text-rust', write('text.rs', json(['replay', file, '--emit', 'rust']).program));
  expect([run('text-c', '').status, run('text-rust', '').status]).toEqual([0, 0]);
  const declared = { offers: ['malloc', 'free'], limits: {}, prefix: 'x\n#error' };
  const { status, stderr } = oracle(['replay', savedAs('prefix.json', [], violation, { declared }), '--emit', 'c']);
  expect([status, stderr]).toEqual([2, expect.stringContaining('no name in C or Rust starts with')]);
});

test.each([
  ['graph-preserved-4bd0bf', "it is a collector's"],
  ['never-freed-early-2335ff', 'is no rule of a plain allocator'],
])('%s is no case for a program', (name, why) => {
  const { status, stdout, stderr } = oracle([
    'replay',
    `${ROOT}test/data/released/counterexamples/${name}.json`,
    '--emit',
    'c',
  ]);
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(why)]);
});

test('a counterexample of the first release becomes a program', () => {
  const file = `${ROOT}test/data/released/counterexamples/blocks-never-overlap-0a3c1f.json`;
  build('cc', ...STRICT, '-o', 'old', write('old.c', oracle(['replay', file, '--emit', 'c']).stdout));
  expect(run('old', '').status).toBe(0);
});
