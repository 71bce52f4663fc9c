import { setTimeout } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { FreeList } from '../properties/allocator/faults/free-list.js';
import { runCampaign } from '../properties/engine/campaign.js';
import { checksFor } from '../properties/families.js';
import { checkSubject, describeCounterexample } from '../properties/index.js';
import { caseText, parseTrace } from '../spec/index.js';

/** `methodsOf` is given the correct allocator, and gives what replaces parts of it. */
const subjectWith = (methodsOf, limits = {}) => ({
  kind: 'allocator',
  name: 'mine',
  limits,
  open() {
    const heap = new FreeList();
    const correct = Object.fromEntries(
      ['malloc', 'free', 'realloc', 'bytes'].map((method) => [method, heap[method].bind(heap)]),
    );
    return { ...correct, ...methodsOf(correct) };
  },
});
const linesOf = ({ counterexamples }) =>
  counterexamples.map((one) => [one.violation.rule, ...caseText(one.case)].join('; '));
const crash = () => JSON.parse('{');

describe('a run is vacuous', () => {
  test.each([
    ['every request is refused', () => ({ malloc: () => null }), {}, 'no request was granted'],
    [
      'nothing of substance is left to check',
      () => ({}),
      { skip: ['allocator.blocks-never-overlap', 'allocator.blocks-keep-their-bytes'] },
      'these are skipped',
    ],
    ['no case runs', () => ({}), { runs: 0 }, 'no case ran'],
    [
      'only one block is granted at a time',
      ({ malloc, free }) => {
        let held = null;
        return {
          malloc(size) {
            if (held !== null) return null;
            held = malloc(size);
            return held;
          },
          free(block) {
            held = free(block) ?? null;
          },
          realloc: undefined,
        };
      },
      {},
      'no two blocks',
    ],
  ])('if %s', async (_, methodsOf, options, reason) => {
    const report = await checkSubject(subjectWith(methodsOf), { runs: 20, ...options });
    expect(report.vacuous.join()).toContain(reason);
  });
});

test('a subject that grants a corner of its sizes passes, with a note', async () => {
  const corner = subjectWith(({ malloc }) => ({
    malloc: (size) => (size <= 64 ? malloc(size) : null),
    realloc: undefined,
  }));
  expect(await checkSubject(corner, { runs: 40 })).toMatchObject({
    counterexamples: [],
    vacuous: [],
    notes: expect.arrayContaining([expect.stringContaining('granted no request of 65 to 4,096 bytes')]),
  });
});

test('a shape of case that --time never let finish is named in a note', async () => {
  const slow = subjectWith(({ malloc }) => ({ malloc: (size) => setTimeout(1).then(() => malloc(size)) }));
  const { counterexamples, notes } = await checkSubject(slow, { timeMs: 600 });
  expect([counterexamples, notes]).toEqual([[], expect.arrayContaining([expect.stringContaining('marathon none')])]);
});

test('a timed run gives a check of a few large cases the time for one', async ({ onTestFinished }) => {
  const [check] = await checksFor(subjectWith(() => ({})));
  const start = Date.now();
  let elapsed = 0;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => start + elapsed);
  onTestFinished(() => clock.mockRestore());
  const taking = (name, share, ms) => ({
    ...{ ...check, name, share, assess: undefined },
    *examine() {
      for (let left = ms; left > 0; left -= 10) {
        elapsed += 10;
        yield Promise.resolve();
      }
    },
  });
  const cutWith = async (ms) =>
    (await runCampaign([taking('small', 1, 10), taking('large', 0.001, ms)], { timeMs: 10_000 })).notes.join();
  expect([await cutWith(1000), await cutWith(10_000)]).toEqual(['', expect.stringContaining('large none')]);
});

test('a crash at a huge size hides neither of two ordinary bugs, and comes after them', async () => {
  const subject = subjectWith(
    ({ malloc, realloc }) => ({
      malloc: (size) => (size > 2 ** 30 || size === 300 ? crash() : malloc(size)),
      realloc: (address, size) => (size < 2 ** 30 && size > 1000 ? crash() : realloc(address, size)),
    }),
    { sizeEdges: [300] },
  );
  const found = linesOf(await checkSubject(subject, { runs: 120 }));
  expect(found.slice(0, 2).sort()).toEqual([
    'subject.never-crashes; malloc a 1; realloc a 1001',
    'subject.never-crashes; malloc a 300',
  ]);
  expect(found.slice(2)).toEqual([`subject.never-crashes; malloc a ${2 ** 30 + 1}`]);
});

test('a leak is one finding, whichever rules it breaks', async () => {
  const leaks = subjectWith(
    ({ malloc }) => {
      let used = 0;
      return { malloc: (size) => ++used && malloc(size), free() {}, realloc: undefined, usedBlocks: () => used };
    },
    { coalesces: true, capacityBytes: 2 ** 15 },
  );
  const { counterexamples } = await checkSubject(leaks, { runs: 20 });
  expect(counterexamples).toMatchObject([
    {
      violation: { rule: 'allocator.nothing-remains' },
      alsoBreaks: expect.arrayContaining(['allocator.empty-heap-is-whole']),
    },
  ]);
});

test('a failure that comes by chance says how often it did', async () => {
  let sessions = 0;
  const flaky = subjectWith(({ malloc }) => ({ malloc: ++sessions % 3 === 0 ? crash : malloc }));
  const [found] = (await checkSubject(flaky, { runs: 10, stopAtFirst: true })).counterexamples;
  expect(found.runs.failed).toBeGreaterThan(0);
  expect(describeCounterexample(found)).toMatch(/failed [1-4] of \d+ times/);
});

test('a failure that does not come again says so, and has no step that was skipped', async () => {
  let hasCrashed = false;
  const once = subjectWith(({ malloc }) => ({
    malloc(size) {
      if (size !== 77 || hasCrashed) return malloc(size);
      hasCrashed = true;
      return crash();
    },
  }));
  const cases = [parseTrace('free never\nmalloc big 99999\nfree big\nmalloc b 77')];
  const [found] = (await checkSubject(once, { runs: 0, cases })).counterexamples;
  expect([caseText(found.case), found.violation.step, found.runs.failed]).toEqual([
    ['malloc big 99999', 'malloc b 77'],
    2,
    0,
  ]);
});

test('a crash that needs 10,000 blocks shrinks to a loop', async () => {
  const open = () => {
    let count = 0;
    return {
      malloc: (size) => (++count === 10_000 ? crash() : count * 64 + size),
      free() {},
      fill() {},
      verify: () => -1,
    };
  };
  const cases = [parseTrace(Array.from({ length: 15_000 }, (_, index) => `malloc o${index} ${1 + (index % 7)}`))];
  const [found] = (await checkSubject({ kind: 'allocator', name: 'counts', open }, { runs: 0, cases })).counterexamples;
  expect(caseText(found.case)).toEqual([expect.stringMatching(/^repeat 1[01]\d{3}$/), 'malloc a 1', 'done']);
});

test('a given case that the time cuts short is no pass', async () => {
  const cases = ['malloc a 1\nmalloc b 1', 'repeat 3000000\nmalloc a 1\nfree a\ndone'].map((text) => parseTrace(text));
  const { vacuous } = await checkSubject(
    subjectWith(() => ({})),
    { runs: 0, cases, timeMs: 200 },
  );
  expect(vacuous.join()).toContain('of the given or saved cases did not run');
});

test('a call that hangs at a huge size when little time is left is no pass', async () => {
  const hangs = subjectWith(({ malloc }) => ({
    malloc: (size) => (size > 2 ** 30 ? new Promise(() => undefined) : malloc(size)),
  }));
  const cases = ['malloc a 1\nmalloc b 1', 'malloc a 3000000000'].map((text) => parseTrace(text));
  const { vacuous } = await checkSubject(hangs, { runs: 0, cases, timeMs: 1500, timeoutMs: 200 });
  expect(vacuous.join()).toMatch(/got no answer|did not run/);
});

test('a sized realloc need not keep usable bytes that it was not told of', async () => {
  const subject = subjectWith(
    ({ malloc, free, bytes }) => ({
      malloc: (size) => malloc(size + 8),
      usableSize: () => 16,
      realloc: undefined,
      reallocSized(block, oldSize, _, size) {
        const moved = malloc(size + 8);
        bytes(moved, oldSize).set(bytes(block, oldSize));
        free(block);
        return moved;
      },
    }),
    { usableIsWritable: true },
  );
  const { counterexamples, checked } = await checkSubject(subject, {
    runs: 0,
    cases: [parseTrace('malloc a 10\nrealloc-sized a 14')],
  });
  expect([counterexamples, checked['allocator.realloc-keeps-bytes']]).toEqual([[], 1]);
});
