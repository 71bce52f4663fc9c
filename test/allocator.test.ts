import { describe, expect, test } from 'vitest';
import { BumpArena } from '../properties/allocator/faults/class-heap.js';
import { arenaSubject, classHeapSubject } from '../properties/allocator/faults/class-heap-faults.js';
import { SWEEP_CASES, sweep } from '../properties/allocator/generate/deep.js';
import * as I from '../properties/allocator/instructions.js';
import { Planner } from '../properties/allocator/planner.js';
import { Ledger } from '../properties/allocator/rules/ledger.js';
import { Spread } from '../properties/allocator/rules/spread.js';
import { planSteps } from '../properties/allocator/run.js';
import { termsOf } from '../properties/allocator/subject.js';
import { ThreadLedger } from '../properties/allocator/threads/ledger.js';
import { ThreadPlanner } from '../properties/allocator/threads/planner.js';
import { caseAt, diceFor } from '../properties/engine/arbitrary.js';
import { examine } from '../properties/engine/check.js';
import { Judge, Violated } from '../properties/engine/judge.js';
import { checksFor } from '../properties/families.js';
import { checkSubject } from '../properties/index.js';
import { codeIn, History, lengthOf } from '../properties/subjects/script.js';
import { parseTrace } from '../spec/index.js';
import { testBuiltIn } from './helpers.js';

testBuiltIn('twins');

const WHOLE = [
  'malloc',
  'free',
  'realloc',
  'calloc',
  'alignedAlloc',
  'freeSized',
  'reallocSized',
  'arenaReset',
  'arenaMark',
  'arenaRewind',
];
const termsFor = (limits = {}) => termsOf({ minSize: 0, minAlignment: 1, ...limits }, new Set(WHOLE));

/** The history of an adapter that keeps every byte. `answerTo` gives each request's address, and each stamp. */
function historyOf(plan, answerTo) {
  const { script, operations } = plan;
  const live = new Set();
  const answers = [];
  for (let at = 0; at < script.length; at += lengthOf(script.words[at])) {
    const [code, slot] = [codeIn(script.words[at]), script.words[at + 1]];
    const step = plan.stepOf(operations.findLastIndex((_, entry) => plan.startOf(entry) <= answers.length));
    if (code <= I.ALIGNED_ALLOC) live.delete(slot);
    if (code > I.ALIGNED_ALLOC && code <= I.VERIFY_ZEROS && !live.has(slot)) answers.push(undefined);
    else if (code <= I.REALLOC_SIZED || code === I.STAMP) answers.push(answerTo(step, code));
    else answers.push(code === I.VERIFY || code === I.VERIFY_ZEROS ? -1 : 0);
    if (code <= I.ALIGNED_ALLOC && answers.at(-1) !== null) live.add(slot);
    if (code >= I.FREE && code <= I.FORGET) live.delete(slot);
  }
  return History.of(answers);
}

function verdictOf(judge, work) {
  try {
    work();
    return 'holds';
  } catch (error) {
    if (error instanceof Violated) return `${error.violation.rule} at ${judge.step}`;
    throw error;
  }
}

function judged(operations, answerTo, terms = termsFor()) {
  const [judge, planner] = [new Judge(), new Planner(terms)];
  const ledger = new Ledger(judge, terms, operations.length);
  planSteps(planner, operations);
  const plan = planner.take();
  return { verdict: verdictOf(judge, () => ledger.follower(plan)(historyOf(plan, answerTo))), planner, ledger };
}

test.each([
  ['malloc a 8; malloc b 8', [16, 24], {}, 'holds'],
  ['malloc a 9; malloc b 8', [16, 24], {}, 'allocator.blocks-never-overlap at 2'],
  ['malloc a 8; free a; malloc b 8', [null, 0, 16], {}, 'holds'],
  ['malloc a 8; realloc a 9; malloc b 8', [16, null, 16], {}, 'allocator.blocks-never-overlap at 3'],
  ['malloc a 7; malloc b 100', [4, 32], { naturalAlignment: 16 }, 'holds'],
  ['malloc a 8', [4], { naturalAlignment: 16 }, 'allocator.blocks-are-aligned at 1'],
  ['malloc a 0; malloc b 0', [16, 16], {}, 'holds'],
  ['malloc a 0; malloc b 0', [16, 16], { distinctEmptyBlocks: true }, 'allocator.empty-blocks-are-distinct at 2'],
  ['aligned-alloc a 64 8; realloc a 9', [64, 8], {}, 'holds'],
  ['aligned-alloc a 64 8; realloc-sized a 9', [64, 8], {}, 'allocator.aligned-requests-are-aligned at 2'],
  ['calloc a 65536 65536', [64], {}, 'allocator.calloc-refuses-overflow at 1'],
  ['calloc a 65536 65536', [64], { sizeBits: 64 }, 'holds'],
])('the history of "%s" with the answers %j under %j: %s', (text, addresses, limits, verdict) => {
  expect(judged(parseTrace(text.split('; ')).operations, (step) => addresses[step - 1], termsFor(limits)).verdict).toBe(
    verdict,
  );
});

test.each([
  ['the free came first', [1, 2, 3], 'holds'],
  ['the second grant came first', [1, 3, 2], 'allocator.blocks-never-overlap at 4'],
  ['the later step in the trace was over before the earlier began', [3, 4, 1, 2], 'holds'],
])('two threads get one address, and %s', (_, stamps, verdict) => {
  const lines = ['thread t', 'malloc a 8', 'free a', 't: malloc b 8', 't: free b'].slice(0, stamps.length + 1);
  const [judge, planner] = [new Judge(), new ThreadPlanner(termsFor())];
  const ledger = new ThreadLedger(judge, termsFor(), lines.length);
  planner.startThreads(0);
  planSteps(planner, parseTrace(lines).operations);
  planner.joinThreads();
  const plan = planner.take();
  ledger.follower(plan)(historyOf(plan, (_, code) => (code === I.STAMP ? stamps.shift() : 16)));
  expect(verdictOf(judge, () => ledger.judgeOverlap())).toBe(verdict);
});

describe('the addresses of a cycle', () => {
  const after = (rounds, addressIn, alignment = 0) => {
    const [judge, spread] = [new Judge(), new Spread()];
    const verdict = verdictOf(judge, () => {
      for (let round = 0; round < rounds; round++) {
        if (addressIn(round) !== null) spread.grant(addressIn(round), 32, alignment);
        spread.endRound(judge);
      }
    });
    return verdict === 'holds' ? (spread.isSettled ? 'settle' : 'still spread') : 'are a violation';
  };
  test.each([
    ['that come back', () => 64, 'settle'],
    ['that rove over 256 KiB', (round) => (round * 48) % 2 ** 18, 'settle'],
    ['in a quarantine', (round) => round * 96, 'still spread'],
    ['that take a page a round', (round) => round * 4096, 'are a violation'],
    ['that run out', (round) => (round < 900 ? round * 48 : null), 'are a violation'],
    ['that are refused now and then', (round) => (round % 100 === 50 ? null : 64), 'settle'],
  ])('%s %#', (_, addressIn, outcome) => expect(after(70_000, addressIn)).toBe(outcome));
  test('may take a page a round if they are aligned to one', () =>
    expect(after(30_000, (round) => round * 4096, 4096)).toBe('still spread'));
});

test('a cycle that leaks large blocks is found without filling a gibibyte', async () => {
  let [top, filled] = [0, 0];
  const open = () => ({
    malloc(size) {
      top += size + 16;
      return top - size;
    },
    free() {},
    fill(_handle, start, end) {
      filled += end - start;
    },
    verify: () => -1,
  });
  const check = (await checksFor({ kind: 'allocator', name: 'leaks', open })).find(({ name }) => name === 'cycle');
  const violation = await examine(check, parseTrace('repeat 200000\nmalloc a 60000\nfree a\ndone'));
  expect(violation.rule).toBe('allocator.addresses-stop-spreading');
  expect([filled > 2 ** 23, filled < 2 ** 25]).toEqual([true, true]);
});

test("a sweep asks for every size up to 64 KiB, and for both sides of the subject's own boundaries", async () => {
  const terms = termsOf({ sizeEdges: [100_000] }, new Set(['malloc', 'free']));
  const sizes = new Set();
  for (let index = 0; index < SWEEP_CASES; index++)
    for (const { size } of sweep(diceFor(1, index), terms, index).operations) sizes.add(size);
  expect(Array.from({ length: 2 ** 16 }, (_, size) => size + 1).filter((size) => !sizes.has(size))).toEqual([]);
  expect([sizes.has(100_000), sizes.has(100_001)]).toEqual([true, true]);
});

test.each([
  ['usableSize', true],
  ['the spacing of addresses', false],
])('a boundary far above 64 KiB is found from %s', async (_, isTold) => {
  const roomFor = (size) => (size <= 1_234_560 ? 1_234_560 : 2 * size);
  const open = () => {
    const rooms = new Map();
    let top = 0;
    const malloc = (size) => {
      top += roomFor(size);
      return rooms.set(top - roomFor(size), roomFor(size)) && top - roomFor(size);
    };
    return {
      malloc,
      free() {},
      fill() {},
      verify: () => -1,
      ...(isTold && { usableSize: (handle) => rooms.get(handle) }),
    };
  };
  const check = (
    await checksFor({
      kind: 'allocator',
      name: 'classes',
      limits: { maxSize: 1_234_560, refusesOversize: false },
      open,
    })
  ).find(({ name }) => name === 'sweep');
  await check.prepare(Number.POSITIVE_INFINITY);
  const sizes = [8, 9, 10, 11, 12, 13, 14, 15].flatMap((index) =>
    caseAt(check.arbitrary, 1, index).operations.map(({ size }) => size),
  );
  expect(sizes).toContain(1_234_560);
});

test.each([
  [
    classHeapSubject('class-heap'),
    ['allocator.calloc-gives-zeros', 'allocator.heap-passes-its-own-check', 'allocator.empty-blocks-are-distinct'],
  ],
  [
    arenaSubject('arena'),
    ['allocator.blocks-lie-in-the-arena', 'allocator.guards-stay-whole', 'allocator.addresses-stop-spreading'],
  ],
])('the host of seeded faults %# is correct', async (subject, rules) => {
  const { counterexamples, vacuous, checked } = await checkSubject(subject, { runs: 60 });
  expect([counterexamples, vacuous, rules.filter((rule) => !checked[rule])]).toEqual([[], [], []]);
});

test('a subject that declares nothing new is asked nothing new', async () => {
  const open = () => ({ malloc: () => null, free() {}, realloc: () => null, bytes: () => new Uint8Array(0) });
  const asked = new Set();
  for (const check of await checksFor({ kind: 'allocator', name: 'old', open })) {
    for (let index = 0; index < (check.budgetMs ? 1 : 100); index++)
      for (const step of caseAt(check.arbitrary, 1, index).operations) asked.add(step.type);
  }
  expect([...asked].sort()).toEqual(['done', 'free', 'free-oldest', 'malloc', 'read', 'realloc', 'repeat', 'write']);
});

test("an arena's free need not give anything back, unless it says that it does", async () => {
  const open = () => Object.assign(new BumpArena(), { free() {} });
  const rulesBroken = async (limits) =>
    (
      await checkSubject({ kind: 'arena', name: 'lazy', limits, open }, { runs: 50, stopAtFirst: true })
    ).counterexamples.map(({ violation }) => violation.rule);
  expect([await rulesBroken({}), await rulesBroken({ freeReclaims: true })]).toEqual([
    [],
    ['allocator.freed-memory-is-reused'],
  ]);
});
