// Outside subjects of the short-term family: designs that are right, faults that need depth, and runs that show nothing.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { caseAt } from '../../properties/engine/arbitrary.js';
import { runCampaign } from '../../properties/engine/campaign.js';
import { examine } from '../../properties/engine/check.js';
import { Judge } from '../../properties/engine/judge.js';
import { builtInChecks, checksFor } from '../../properties/families.js';
import { leakyRegions } from '../../properties/short-term/faults/cycles.js';
import { traceVector } from '../../properties/vectors.js';
import { parseTrace } from '../../spec/index.js';
import { ROOT, workspace } from '../helpers.js';

const { path, write } = workspace();
let copies = 0;

/** A starter with some of its text replaced, and some limits added. */
async function starter(kind, changes = [], limits = {}) {
  let source = readFileSync(`${ROOT}/examples/typescript/${kind}.ts`, 'utf8');
  for (const [text, other] of changes) {
    expect(source.split(text)).toHaveLength(2);
    source = source.replace(text, other);
  }
  const subject = (await import(path(write(`${++copies}.ts`, source)))).default;
  return { ...subject, limits: { ...subject.limits, ...limits } };
}

const ordinary = async (subject, runs = 250) => runCampaign((await checksFor(subject)).slice(0, 1), { runs });
const rulesIn = ({ counterexamples }) => counterexamples.map(({ violation }) => violation.rule);

describe('a finalizer that stays after its veto', () => {
  const stays = [['    block.finalizer = undefined;\n', '']];
  const vetoesOnce = [['block.finalizer = undefined;', 'block.finalizer &&= { veto: false };']];
  const twice = parseTrace('malloc a 8 \n finalizer a veto \n refresh a 0 \n tick \n refresh a 0 \n tick');

  test('is told which limit declares that', async () => {
    const [check] = await checksFor(await starter('short-term', stays));
    expect((await examine(check, twice)).explanation).toContain('finalizerRunsAgain');
  });

  test.each([
    ['vetoes again', stays],
    ['lets the second free happen', vetoesOnce],
  ])('passes with that limit if it %s', async (_, changes) => {
    const subject = await starter('short-term', changes, { finalizerRunsAgain: true });
    const withoutFree = {
      ...subject,
      open: (hooks) => Object.assign(methodsOf(subject.open(hooks)), { free: undefined }),
    };
    for (const one of [subject, withoutFree]) {
      expect(await examine((await checksFor(one))[0], twice)).toBeUndefined();
      expect(rulesIn(await ordinary(one, 100))).toEqual([]);
    }
  });

  test('may still not run twice for one end', async () => {
    const call = 'if (finalizer) this.hooks.finalized(block.address);';
    const subject = await starter('short-term', [[call, call + call]], { finalizerRunsAgain: true });
    expect((await examine((await checksFor(subject))[0], twice)).rule).toBe('short-term.finalizer-runs-once');
  });
});

function methodsOf(session) {
  const names = Object.getOwnPropertyNames(Object.getPrototypeOf(session)).filter((name) => name !== 'constructor');
  return Object.fromEntries(names.map((name) => [name, session[name].bind(session)]));
}

test('a subject that answers with promises gets one call at a time, and the same verdict', async () => {
  let busy = 0;
  const later = ([name, method]) => [
    name,
    name === 'bytes'
      ? method
      : async (...operands) => {
          if (++busy > 1) throw new Error('two calls at once');
          await undefined;
          busy -= 1;
          return method(...operands);
        },
  ];
  const slowed = (subject) => ({
    ...subject,
    open: (hooks) => Object.fromEntries(Object.entries(methodsOf(subject.open(hooks))).map(later)),
  });
  const right = await starter('short-term');
  const report = await ordinary(slowed(right), 15);
  expect([rulesIn(report), report.checked]).toEqual([[], (await ordinary(right, 15)).checked]);
  const [check] = await checksFor(slowed(await starter('short-term', [['clock[extension].push', 'clock[0].push']])));
  expect(await examine(check, parseTrace('malloc a 8 \n refresh a 1 \n tick'))).toMatchObject({
    rule: 'short-term.never-freed-early',
    step: 3,
  });
});

describe("an ended thread's descriptors", () => {
  const parked = (heir) => [
    ['  private period = 0;', '  private period = 0;\n  private parked: Thread[] = [];'],
    ['++this.lastNumber, new Thread()', `++this.lastNumber, ${heir}`],
    [
      '    this.main.draining.push(...ended.draining, ...ended.clocks.values());\n    this.main.expired.push(...ended.expired);\n    this.orphans.push(ended.globalClock);',
      'ended.draining.push(...ended.clocks.values()); ended.clocks.clear(); ended.clocks.set(0, []); this.parked.push(ended);',
    ],
  ];

  test('may wait for the next new thread', async () => {
    const report = await ordinary(await starter('short-term', parked('this.parked.pop() ?? new Thread()')));
    expect(rulesIn(report)).toEqual([]);
    expect(report.checked['short-term.orphans-drain']).toBeGreaterThan(100);
  });

  test('may not wait for ever', async () => {
    const [check] = await checksFor(await starter('short-term', parked('new Thread()')));
    const trace = parseTrace('thread t \n t: malloc a 8 \n t: refresh a 0 \n t: end');
    expect((await examine(check, trace)).rule).toBe('short-term.orphans-drain');
  });
});

async function firstViolation(subject, shape) {
  const check = (await checksFor(subject)).find(({ name }) => name === `short-term ${shape}`);
  for (let index = 0; index < check.share * 1000; index++) {
    const violation = await examine(check, caseAt(check.arbitrary, 1, index), new Judge(), 20_000);
    if (violation) return violation;
  }
}

test.each([
  ['sweep', 'regions', 'const bytes = Math.ceil(', 'const bytes = size === 333 ? 16 : Math.ceil('],
  ['crowd', 'short-term', 'block.descriptors += 1;', 'block.descriptors = (block.descriptors + 1) & 0xffff;'],
  ['marathon', 'regions', 'clock.now += 1;', 'clock.now = (clock.now + 1) & 0xffff;'],
])('a %s finds a fault in the %s starter that needs it', async (shape, kind, correct, wrong) => {
  const { rule, explanation } = await firstViolation(await starter(kind, [[correct, wrong]]), shape);
  expect(rule, explanation).not.toMatch(/^subject\./);
});

test('a cycle finds a leak of a page in memory that does not run out', async () => {
  expect(await firstViolation(leakyRegions(2 ** 30), 'cycle')).toMatchObject({
    rule: 'allocator.addresses-stop-spreading',
    explanation: expect.stringContaining('about 4,096 new bytes a round'),
  });
});

test.each([
  ['refuses every request', [['if (size > PAGE_BYTES) return null;', 'return null;']], /no request was granted/],
  [
    'refuses every region',
    [
      ['  mallocOnClock(', '  unused('],
      ['createRegion(): number {', 'createRegion() { return null;'],
    ],
    /no object was ever allocated: it refused every createRegion/,
  ],
])('a subject that %s does not pass', async (_, changes, reason) => {
  expect((await ordinary(await starter('regions', changes), 40)).vacuous.join()).toMatch(reason);
});

test('a subject that refuses every clock passes with a note', async () => {
  const subject = await starter('regions', [['registerClock(): number {', 'registerClock() { return null;']]);
  const { vacuous, notes } = await ordinary(subject, 40);
  expect([vacuous, notes]).toEqual([[], ['It refused every registerClock, so clocks are not checked.']]);
});

describe('a trace with repeat, calloc and aligned-alloc', () => {
  const trace = parseTrace(
    'free x \n repeat 3 \n free-oldest a \n calloc a 2 4 \n read y \n done \n aligned-alloc b 64 8'.split('\n'),
  );

  test('leaves out only the lines that never ran', async () => {
    const judge = new Judge();
    expect(await examine((await checksFor(await starter('short-term')))[0], trace, judge)).toBeUndefined();
    expect(judge.leftOut).toEqual([1, 5]);
  });

  test('runs at the exact level, and makes a vector', async () => {
    expect(await examine(builtInChecks('compact-fit')[0], trace)).toBeUndefined();
    expect(traceVector(trace).steps.flatMap(({ freed }) => freed)).toEqual(['a', 'a~2']);
  });
});
