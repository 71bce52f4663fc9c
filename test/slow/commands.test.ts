import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';
import { HEAP, TRACE, VALGRIND } from '../samples.js';

const { oracle, json, write, path } = workspace();

describe('a violation', () => {
  test('reads as a story, is saved, replays without its seed and is tried first next time', () => {
    const { status, stdout } = oracle([
      'check',
      'extension-one-short',
      '--seed',
      '1',
      '--runs',
      '25',
      '--skip',
      'subject.never-crashes',
    ]);
    const file = readdirSync(path('counterexamples')).find((name) => /^never-freed-early.*json$/.test(name));
    expect(status).toBe(1);
    expect(stdout).toMatch(/✗ short-term.never-freed-early +extension-one-short, seed 1, shrunk from \d+ steps to 2\n/);
    expect(stdout).toMatch(
      /Step 2 keeps a until the \w+ clock's (2nd tick. This was the 1st|3rd advance. This was the 2nd)\./,
    );
    expect(stdout).toContain(`Replay: heap-oracle replay counterexamples/${file}`);
    expect(json(['replay', `counterexamples/${file}`])).toMatchObject({
      status: 1,
      violations: [{ rule: 'short-term.never-freed-early' }],
    });
    expect(json(['replay', `counterexamples/${file}`, '--subject', 'short-term'])).toMatchObject({
      status: 0,
      violations: [],
    });
    expect(json(['check', 'extension-one-short', '--runs', '0']).violations.map(({ rule }) => rule)).toContain(
      'short-term.never-freed-early',
    );
  });

  test.each(readdirSync(`${ROOT}/test/data/version-1`))('stored in format 1 still replays: %s', (name) => {
    const file = `${ROOT}/test/data/version-1/${name}`;
    expect(json(['replay', file]).violations).toMatchObject([
      { rule: JSON.parse(readFileSync(file, 'utf8')).violation.rule },
    ]);
  });
});

test('compact reports what each collector did', () => {
  const { status, liveObjects, singleReferentShare, collectors } = json(['compact', write('small.heap', HEAP)]);
  expect([status, liveObjects, singleReferentShare]).toEqual([0, 2, 0.5]);
  expect(Object.keys(collectors)).toEqual(['lisp2', 'jonkers', 'src', 'compressor', 'src-parallel']);
  expect(collectors.src).toMatchObject({ objectsMoved: 2, slotsWritten: 3, slotsChanged: 3, overflow: { entries: 1 } });
  expect(json(['compact', 'small.heap', '--dead-ratio', '50']).collectors).toMatchObject({
    lisp2: { slotsWritten: 3, slotsChanged: 0 },
    src: { slotsWritten: 0 },
  });
  expect(json(['compact', 'small.heap', '--drop', '100']).liveObjects).toBe(1);
});

describe('run', () => {
  test('takes a zipped trace on standard input', () => {
    const freed = [
      { step: 7, object: 'a' },
      { step: 9, object: 'b' },
    ];
    expect(json(['run', '-'], { input: gzipSync(TRACE) })).toMatchObject({
      status: 0,
      steps: 9,
      freed,
      moved: [],
      peakLiveBytes: 24,
      peakPages: 1,
    });
  });

  test('serves a large block from whole pages, and accounts for every byte', () => {
    const { peakLiveBytes, largeBlocks, atPeak } = json(['run', write('p.log', VALGRIND)]);
    expect([peakLiveBytes, largeBlocks, atPeak.waste.largeTails]).toEqual([40_103, 1, 3 * 16_384 - 40_008]);
    expect(Object.values(atPeak.waste).reduce((sum, bytes) => sum + bytes, atPeak.netBytes)).toBe(atPeak.grossBytes);
  });

  test('compares values of κ', () => {
    const trace = write('k.trace', 'config page-bytes 32\nmalloc a 8\nmalloc b 8\nmalloc c 8\nfree a');
    expect(json(['run', trace, '--kappa', '1,inf']).runs).toMatchObject([
      { kappa: 1, moved: [{ step: 4, object: 'c' }] },
      { kappa: 'inf', moved: [] },
    ]);
  });

  test('turns frees into refreshes and ticks', () => {
    const trace = write('t.trace', 'malloc a 8\nmalloc b 8\nfree a\nmalloc c 8\nfree b\nfree c');
    expect(json(['run', trace, '--tick-every', '4'])).toMatchObject({
      steps: 8,
      peakLiveBytes: 24,
      freed: [
        { step: 5, object: 'a' },
        { step: 8, object: 'b' },
        { step: 8, object: 'c' },
      ],
    });
    const { freed, atEnd } = json(['run', trace, '--tick-every', '4', '--allocator', 'regions']);
    expect([freed.map(({ step }) => step), atEnd.grossBytes]).toEqual([[7, 7, 7], 0]);
  });
});

test.each([
  [['compact', 'object a refs=ghost'], 'bad, line 1, object a: dangling reference: there is no object "ghost"'],
  [['compact', 'object a size=4\n\nobject b at=3'], 'bad, line 3: b at 3 overlaps'],
  [['compact', TRACE], 'this is a typed trace; give it to "heap-oracle run"'],
  [['compact', HEAP, '--drop', '101'], "'--drop <percent>' argument '101' is invalid"],
  [['replay', '{"a": 1}'], 'this is not a counterexample'],
  [['replay', '{"format": "heap-oracle/counterexample", "version": 2}'], 'format version 2'],
  [['run', 'malloc a 8\nrefresh a 0\ntick\n\nread a', '--collection', 'lazy'], 'bad, line 5: use after expiry'],
  [['run', 'malloc a 8\nfree a\nfree a'], 'line 3: double free'],
  [['run', 'malloc a 8\nmalloc a 8'], 'line 2: there is an object a already'],
  [['run', 'malloc a 8\nrefresh a 11'], 'line 2: an extension is a whole number from 0 to 10'],
  [['run', 'tick fast'], 'line 1: thread main has no clock fast'],
  [
    ['run', 'malloc a 18446744073709551615'],
    'line 1: a size is a whole number from 0 to 2147483640, not 18446744073709551615',
  ],
  [['run', 'config memory-bytes 16384\nmalloc a 8\nmalloc b 80'], 'line 3: out of memory'],
  [['run', 'free \x1b[2J'], 'double free: \\x1b[2J has'],
])('bad input exits 2 with its cause and place: %j', ([command, content, ...rest], message) => {
  const { status, stderr, stdout } = oracle([command, write('bad', content), ...rest]);
  expect(stderr).toContain(message);
  expect([status, stdout, /\n\s+at /.test(stderr)]).toEqual([2, '', false]);
});

test('bad usage exits 2, and still prints one object under --json', () => {
  expect(json(['check', 'nobody'])).toMatchObject({
    status: 2,
    error: expect.stringContaining('there is no subject "nobody"'),
  });
  expect(json(['run', 'missing'])).toMatchObject({
    status: 2,
    error: 'missing: cannot be read (no such file or directory)',
  });
});

test('an output that cannot be written leaves nothing behind', () => {
  expect(oracle(['vectors', 'compaction', '--runs', '1', '--out', `${write('file', '')}/below`]).status).toBe(2);
  expect(existsSync(path('file/below'))).toBe(false);
});
