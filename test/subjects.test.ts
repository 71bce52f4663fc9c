import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FreeList } from '../properties/allocator/faults/free-list.js';
import { freeListSubject } from '../properties/allocator/faults/free-list-faults.js';
import { Extents } from '../properties/allocator/rules/extents.js';
import { runCampaign } from '../properties/engine/campaign.js';
import { builtInChecks } from '../properties/families.js';
import { checkSubject, SubjectError } from '../properties/index.js';
import { Wire } from '../properties/subjects/wire.js';
import { caseText, parseTrace } from '../spec/index.js';

const subjectWith = (methods, limits = {}) => ({
  ...freeListSubject('mine'),
  limits,
  open: () => Object.assign(new FreeList(), methods),
});
const found = async (subject, options) =>
  (await checkSubject(subject, { runs: 50, ...options })).counterexamples.map((one) => [
    one.violation.rule,
    ...caseText(one.case),
  ]);

describe('a subject', () => {
  test('that throws is shrunk like any other', async () => {
    const free = () => JSON.parse('{');
    expect(await found(subjectWith({ free }))).toEqual([['subject.never-crashes', 'malloc a 1']]);
  });

  test.each([
    [
      'loops',
      (size) => {
        while (size > 99);
      },
    ],
    ['never answers', (size) => new Promise((resolve) => size > 99 || resolve(null))],
  ])('that %s is shrunk too', async (_, wait) => {
    expect(
      await found(subjectWith({ malloc: (size) => wait(size) ?? null }), { timeoutMs: 100, stopAtFirst: true }),
    ).toEqual([['subject.never-hangs', 'malloc a 100']]);
  });

  test('that refuses everything breaks no rule, and passes none either', async () => {
    const { counterexamples, notChecked } = await checkSubject(subjectWith({ malloc: () => null }), { runs: 50 });
    expect(counterexamples).toEqual([]);
    expect(notChecked).toMatchObject({
      'allocator.blocks-never-overlap': 'no case put it to the test',
      'allocator.nothing-remains': 'needs usedBytes',
    });
  });

  test('whose realloc to 0 bytes frees, as in C, is never asked for one', async () => {
    const realloc = (_, size) => (size === 0 ? JSON.parse('{') : null);
    expect(await found(subjectWith({ realloc }, { minSize: 0 }), { runs: 200 })).toEqual([]);
  });

  test('that never reuses memory is found without any gauge', async () => {
    expect((await found(subjectWith({ free() {}, realloc: undefined }))).map(([rule]) => rule)).toEqual([
      'allocator.freed-memory-is-reused',
    ]);
  });

  test("fails in a user's own trace, which is shrunk", async () => {
    const cases = [parseTrace('malloc x 5\nmalloc y 6\nfree x\nmalloc big 777\nmalloc z 7')];
    const usableSize = () => 700;
    expect(await found(subjectWith({ usableSize }), { runs: 0, cases })).toEqual([
      ['allocator.blocks-are-big-enough', 'malloc a 701'],
    ]);
  });

  test.each([
    [{ ...subjectWith({}), kind: 'heap' }, 'kind'],
    [subjectWith({}, { maxsize: 8 }), 'maxsize'],
    [subjectWith({ free: undefined }), 'must offer malloc, free'],
    [subjectWith({ malloc: () => undefined }), 'malloc() must give a number'],
    [{ ...subjectWith({}), open: () => JSON.parse('{') }, 'could not be opened'],
  ])('that is set up wrongly is told how: %#', async (subject, message) => {
    const error = await checkSubject(subject).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SubjectError);
    expect(error.message).toContain(message);
  });
});

test('shards add up to the whole campaign', async () => {
  const [check] = builtInChecks('compact-fit');
  const steps = async (shard?) => (await runCampaign([check], { runs: 60, shard })).steps;
  expect((await steps({ index: 1, count: 2 })) + (await steps({ index: 2, count: 2 }))).toBe(await steps());
});

test('a check that never reaches one of its situations is vacuous', async () => {
  const check = { ...builtInChecks('compact-fit')[0], share: 0.01, situations: ['the impossible'] };
  expect((await runCampaign([check], {})).vacuous).toEqual(['the impossible']);
});

test('64-bit addresses keep their distances and come back as they were', () => {
  const wire = new Wire();
  const [first, second] = ['0xb400007912345670', '0xb400007912345688'].map((word) => wire.number(word));
  expect([second - first, first % 16, wire.word(second)]).toEqual([24, 0, String(0xb400007912345688n)]);
});

test('extents find the overlaps that a search through them all finds', () => {
  const change = fc.tuple(fc.nat(4000), fc.integer({ min: 1, max: 12 }), fc.nat(3));
  let most = 0;
  const property = fc.property(fc.array(change, { minLength: 1500, maxLength: 2000 }), (changes) => {
    const [extents, all] = [new Extents(), []];
    for (const [index, [offset, size, choice]] of changes.entries()) {
      const extent = { start: 2 ** 46 + offset, end: 2 ** 46 + offset + size };
      const overlapped = all.filter(({ start, end }) => start < extent.end && extent.start < end);
      // The set grows, shrinks to nothing and grows again.
      if (all.length > 0 && choice < (index % 1000 < 600 ? 1 : 4))
        extents.delete(all.splice(offset % all.length, 1)[0]);
      else if (overlapped.length > 0)
        expect(overlapped.map(({ start }) => start)).toContain(extents.addIfApart(extent));
      else expect(extents.addIfApart(all[all.push(extent) - 1])).toBeUndefined();
      most = Math.max(most, all.length);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
  expect(most).toBeGreaterThan(200);
});
