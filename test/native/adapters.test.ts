import { copyFileSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, patched, path, spawn, write } = workspace();

beforeAll(() => {
  copyFileSync(`${ROOT}/examples/python/heap_oracle.py`, path('heap_oracle.py'));
});

/** The command that runs a copy of an example, with one piece of its text replaced. */
function commandFor(example, correct?, wrong?, ...flags) {
  const file = patched(example, correct, wrong);
  if (file.endsWith('.py')) return `python3 ${file}`;
  const { status, stderr } = spawn('cc', [
    '-std=c11',
    '-O1',
    '-g',
    '-Wall',
    '-Wextra',
    '-pthread',
    ...flags,
    `-I${ROOT}/examples/c`,
    '-o',
    `${file}.out`,
    file,
  ]);
  expect([status, correct ? '' : stderr]).toEqual([0, '']);
  return `./${file}.out`;
}

const check = (command, runs, ...more) =>
  json([
    'check',
    '--exec',
    command,
    '--seed',
    '1',
    '--runs',
    String(runs),
    '--out',
    command.replace(/\W/g, ''),
    ...more,
  ]);

test.each([
  'c/allocator.c',
  'c/system-malloc.c',
  'c/compactor.c',
  'c/short-term.c',
  'python/allocator.py',
  'python/short-term.py',
])('%s raises no false alarm', (example) => {
  const { status, violations, subjects } = check(commandFor(example), 200);
  expect([status, violations]).toEqual([0, []]);
  expect(Object.keys(subjects[0].checked).length).toBeGreaterThan(7);
});

test.each([
  ['c/compactor.c', 'if (!o->hash) o->hash', 'o->hash', 'compaction.headers-preserved'],
  ['c/compactor.c', 'return data_of(o)[index];', 'return data_of(o)[index] << 8 >> 8;', 'compaction.data-preserved'],
  ['c/short-term.c', 'if (d->next) d->next->ticks -= ticks;', '', 'short-term.lazy-frees-within-bound'],
  [
    'python/short-term.py',
    'clock.queue[0][0] <= clock.now',
    'clock.queue[0][0] < clock.now',
    'short-term.eager-frees-on-time',
  ],
])('%s fails with a one-line bug: %s', (example, correct, wrong, rule) => {
  expect(check(commandFor(example, correct, wrong), 40).violations.map((violation) => violation.rule)).toContain(rule);
});

test("a sanitizer's report is shown", () => {
  const command = commandFor(
    'c/allocator.c',
    '  if (size > LARGEST) return NULL;',
    '  return size > LARGEST ? NULL : malloc(size - 1);',
    '-fsanitize=address',
  );
  expect(check(command, 2).violations).toMatchObject([
    { rule: 'subject.never-crashes', stderr: expect.stringContaining('AddressSanitizer: heap-buffer-overflow') },
  ]);
});

test("a user's own log is the case, and a failure in it is shrunk", () => {
  const log = write(
    'mine.log',
    '--1-- malloc(9) = 0x10\n--1-- malloc(4096) = 0x20\n--1-- free(0x10)\n--1-- malloc(20) = 0x30\n--1-- malloc(20) = 0x40\n',
  );
  expect(check(commandFor('c/allocator.c'), 0, '--case', log).status).toBe(0);
  const { violations } = check(
    commandFor('c/allocator.c', 'size_class < size)', 'size_class < size / 2)'),
    0,
    '--case',
    log,
  );
  expect(JSON.parse(readFileSync(path(violations[0].file), 'utf8')).case.lines.length).toBeLessThanOrEqual(2);
});

test('the header compiles as C++', () => {
  const source = write(
    'as.cpp',
    '#define HEAP_ORACLE_THREADS\n#include "heap_oracle.h"\nint main() { ho_subject subject{}; return ho_serve(&subject); }',
  );
  expect(spawn('c++', ['-Wall', '-Wextra', '-fsyntax-only', `-I${ROOT}/examples/c`, source])).toMatchObject({
    status: 0,
    stderr: '',
  });
});
