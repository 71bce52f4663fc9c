import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../helpers.js';
import { SNAPSHOT_NODES, snapshot } from '../samples.js';

const { oracle, path } = workspace();

function* numbered(count, line) {
  for (let start = 0; start < count; start += 10_000)
    yield Array.from({ length: Math.min(10_000, count - start) }, (_, index) => line(start + index)).join('');
}

/** A dump of instances with no fields. */
function* dump(count) {
  const bytes = 17;
  const record = Buffer.alloc(9 + bytes * count);
  record.writeUInt32BE(bytes * count, 5);
  record[0] = 0x0c;
  for (let index = 0; index < count; index++) {
    record[9 + bytes * index] = 0x21;
    record.writeUInt32BE(8 + 8 * index, 10 + bytes * index);
  }
  yield* ['JAVA PROFILE 1.0.2\0\0\0\0\x04\0\0\0\0\0\0\0\0', record];
}

const COUNTEREXAMPLE = '{"format": "heap-oracle/counterexample", "version": 1, "case": {"kind": "heap", "lines": [';
const STEPS = 'the limit is 10,000,000 steps';
const OBJECTS = 'the limit is 2,000,000 objects';
const ROOM = '--max-old-space-size';
const manyObjects = (line) => numbered(2_000_001, line);

test.each([
  ['a typed heap', 'compact', OBJECTS, () => manyObjects((index) => `object o${index}\n`)],
  [
    "a typed heap's references",
    'compact',
    'the limit is 12,000,000 references',
    () => numbered(121, (index) => `object o${index} refs=a${',a'.repeat(99_999)}\n`),
  ],
  ['a typed trace', 'run', STEPS, () => ['tick\n'.repeat(10_000_001)]],
  ['a program for a collector', 'replay', STEPS, () => ['gc\n', 'collect\n'.repeat(10_000_001)]],
  [
    'what a repeat unrolls to',
    'run',
    'more than 10,000,000 steps',
    () => ['repeat 4000\nrepeat 4000\ntick\ndone\ndone'],
  ],
  ["a counterexample's heap", 'replay', OBJECTS, () => [COUNTEREXAMPLE, ...manyObjects(() => '"object a",'), '""]}}']],
  ["a counterexample's values", 'replay', STEPS, () => [COUNTEREXAMPLE, '[],'.repeat(6_000_000)]],
  ["a counterexample's nesting", 'replay', 'levels of nesting', () => [COUNTEREXAMPLE, '['.repeat(1_000_000)]],
  ['a .rep that declares too much', 'run', STEPS, () => ['0\n5000001\n10000002\n1\na 0 1\n']],
  ['a .rep that does not declare it', 'run', STEPS, () => ['1\n1\n', 'a 0 1\nf 0\n'.repeat(5_000_001)]],
  [
    'a snapshot',
    'compact',
    OBJECTS,
    () => [snapshot(SNAPSHOT_NODES).replace('"node_count":4', '"node_count":2000001')],
  ],
  ['a dump', 'compact', OBJECTS, () => dump(2_000_001)],
  ['repeats within the limit that cannot fit', 'run', ROOM, () => ['repeat 3300000\nmalloc a 1\nfree a\ndone']],
  [
    'a snapshot within the limit that cannot fit',
    'compact',
    ROOM,
    () => [snapshot(SNAPSHOT_NODES).replace('"node_count":4', '"node_count":2000000')],
  ],
])('%s is refused under a heap of 1 GB', (_, command, message, parts) => {
  const file = openSync(path('large'), 'w');
  for (const part of parts()) writeSync(file, part);
  closeSync(file);
  const { status, stderr } = oracle([command, 'large'], {
    timeout: 120_000,
    env: { ...process.env, NODE_OPTIONS: `${ROOM}=1024` },
  });
  rmSync(path('large'));
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test('repeats inside one of no rounds take no time', () => {
  const input = `tick\nrepeat 0\n${'repeat 2000000000\n'.repeat(3)}tick\n${'done\n'.repeat(4)}`;
  expect(JSON.parse(oracle(['run', '-', '--json'], { input }).stdout).steps).toBe(1);
});
