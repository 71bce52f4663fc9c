import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { initialGc, mustDie, stepGc } from '../model/index.js';
import { caseAt, diceFor } from '../properties/engine/arbitrary.js';
import { runCampaign } from '../properties/engine/campaign.js';
import { examine } from '../properties/engine/check.js';
import { Judge } from '../properties/engine/judge.js';
import { checksFor, picture } from '../properties/families.js';
import { unhurried } from '../properties/gc/checks-for.js';
import { toySubject, WATCHERS } from '../properties/gc/faults/hosts.js';
import { MarkSweep } from '../properties/gc/faults/mark-sweep.js';
import { runProgram } from '../properties/gc/run/run.js';
import { arbitraryGcProgram, checkSubject } from '../properties/index.js';
import { casePage } from '../properties/report/case-page.js';
import { History } from '../properties/subjects/script.js';
import { GC_METHOD_NAMES, GC_METHODS } from '../spec/gc/operations.js';
import { DEFAULT_GC_LIMITS } from '../spec/gc/program.js';
import { caseText, parseGcProgram, RULES } from '../spec/index.js';
import { ROOT, thrownBy } from './helpers.js';

const program = (text) => parseGcProgram(text.split(';'));
const sorted = (ids) => [...ids].sort((left, right) => left - right);

test.each([
  ['a dead cycle', 'all', 'allocate r0 1 1; store r0 0 r0; copy r0 null', [1]],
  ['a dead cycle', 'acyclic', 'allocate r0 1 1; store r0 0 r0; allocate r0 0 1; copy r0 null', [2]],
  [
    'a value that holds its key',
    'all',
    'allocate r0 0 1; allocate r1 1 1; store r1 0 r0; allocate-ephemeron r1 r0 r1; copy r0 null',
    [1, 2],
  ],
  ['a value whose key lives', 'all', 'allocate r0 0 1; allocate r1 0 1; allocate-ephemeron r1 r0 r1', []],
  [
    'a chain of finalizers',
    'all',
    'allocate r0 0 1; set-finalizer r0; allocate r1 1 1; set-finalizer r1; store r1 0 r0; copy r0 null; copy r1 null',
    [2],
  ],
  ['a cycle with a finalizer', 'all', 'allocate r0 1 1; set-finalizer r0; store r0 0 r0; copy r0 null', []],
])('of %s, a collector that reclaims %s must lose just these', (_, reclaims, text, ids) => {
  const steps = program(`${text}; collect; collect`).operations;
  expect(sorted(mustDie(steps.reduce((state, step) => stepGc(state, step), initialGc({ reclaims }))))).toEqual(ids);
});

/** Judges a typed history: each line is a step, then what the subject said if that is not the usual. Gives the rule broken. */
function verdictOn(text, limits = {}) {
  const lines = text.split(';').map((line) => line.split('→').map((part) => part.trim()));
  const methods = new Set(GC_METHOD_NAMES.filter((method) => !method.startsWith('used')));
  const judge = new Judge();
  const told = new Set();
  function* run(script, follow) {
    const history = new History(script.count);
    follow(history);
    for (let at = 0, isOver = false; at < script.length && !isOver; at += 1 + (script.words[at] >>> 8)) {
      const { gives } = Object.values(GC_METHODS)[(script.words[at] & 255) - 64];
      const [, said = ''] = lines[judge.step - 1] ?? [];
      const expected = { 4294967295: undefined, 4294967294: null }[script.words[at + 1]];
      const usual = script.words[at + 1] < 4294967294 ? script.words[at + 1] : expected;
      const own = gives && !told.has(judge.step) && /^(null|\d+)/.exec(said);
      const answer = own
        ? JSON.parse(own[0])
        : usual === undefined
          ? gives === 'word'
            ? null
            : Number(!!gives)
          : usual;
      if (own) told.add(judge.step);
      for (const [, type, id] of said.matchAll(/(freed|finalized) (\d+)/g)) history.notify(type, Number(id));
      history.add(answer);
      follow(history);
      isOver = usual !== undefined && answer !== usual;
      yield;
    }
    return history;
  }
  const offer = { methods, limits: { ...DEFAULT_GC_LIMITS, ...limits } };
  try {
    [...runProgram(parseGcProgram(lines.map(([line]) => line)), offer, run, judge)];
  } catch (error) {
    if (!error.violation) throw error;
    if (judge.step <= lines.length) return `${error.violation.rule.slice(3)} at ${judge.step}`;
  }
  return 'holds';
}

const WEAK = 'allocate r0 0 1; allocate-weak r1 r0';
const FINAL = 'allocate r0 0 1; set-finalizer r0';

test.each([
  [`${WEAK}; deref r2 r1 → null`, 'weak-reads-give-their-target at 3'],
  [`${WEAK}; copy r0 null; deref r2 r1 → null`, 'holds'],
  [`${WEAK}; copy r0 null; deref r2 r1 → 2`, 'weak-reads-give-their-target at 4'],
  [`${WEAK}; copy r0 null; deref r2 r1 → null; deref r2 r1 → 1`, 'weak-reads-give-their-target at 5'],
  [`${WEAK}; copy r0 null; collect → freed 1; deref r2 r1 → 1`, 'only-garbage-is-freed at 5'],
  [`${WEAK}; copy r0 null; collect; deref r2 r1 → 1; copy r2 null; collect; deref r2 r1 → 1`, 'holds'],
  [`${WEAK}; copy r0 null; collect; collect; deref r2 r1 → 1`, 'weak-references-to-garbage-are-cleared at 6'],
  ['allocate r0 0 1; allocate r0 0 1 → freed 1', 'holds'],
  ['allocate r0 0 1; allocate r0 0 1 → 0 freed 1', 'only-garbage-is-freed at 2'],
  ['allocate r0 0 1; copy r0 null → freed 1; collect → freed 1', 'only-garbage-is-freed at 3'],
  ['allocate r0 0 1; collect → freed 7', 'only-garbage-is-freed at 2'],
  ['allocate r0 0 1; copy r0 null; collect → finalized 1', 'only-garbage-is-finalized at 3'],
  [`${FINAL}; copy r0 null; collect; collect → finalized 1; collect; collect → freed 1`, 'holds'],
  [`${FINAL}; copy r0 null; collect; collect`, 'garbage-is-finalized at 5'],
  [`${FINAL}; allocate-weak r1 r0; copy r0 null; deref r0 r1 → 1; collect → finalized 1`, 'holds'],
  ['allocate r0 1 1 → 0; load r1 r0 0; store r0 0 r0; verify', 'holds'],
])('the history %s: %s', (text, verdict) => {
  expect(verdictOn(text)).toBe(verdict);
});

test('a conservative collector may keep what an exact one may not', () => {
  const text = 'allocate r0 0 1; allocate r0 0 1; copy r0 null; collect → freed 1; collect';
  expect([verdictOn(text), verdictOn(text, { reclaims: 'most' })]).toEqual(['garbage-is-reclaimed at 5', 'holds']);
});

describe('a subject', () => {
  const toy = toySubject('toy', MarkSweep, { shows: ['frees'] });
  const changed = (change, limits = {}) => ({
    ...toy,
    limits: { ...toy.limits, ...limits },
    open: (hooks) => {
      const session = toy.open(hooks);
      return Object.assign(session, change(session));
    },
  });

  test('that refuses everything is vacuous', async () => {
    const { counterexamples, vacuous } = await checkSubject(
      changed(() => ({ allocate: () => false })),
      { runs: 4 },
    );
    expect([counterexamples, vacuous]).toEqual([[], [expect.stringContaining('refused every')]]);
  });

  test('that is conservative and never collects is vacuous', async () => {
    const idle = toySubject(
      'idle',
      class extends MarkSweep {
        collect() {}
      },
      { reclaims: 'most', without: WATCHERS },
    );
    const checks = (await checksFor(idle)).filter(({ name }) => name === 'full heaps').map(unhurried);
    expect((await runCampaign(checks, { runs: 100 })).vacuous).toEqual([expect.stringContaining('stayed full')]);
  });

  test('with half of a pair of methods, or a misspelt limit, is turned away', async () => {
    await expect(checksFor(changed(() => ({ deref: undefined })))).rejects.toThrow('both allocateWeak and deref');
    await expect(checksFor(changed(() => ({}), { maxroots: 3 }))).rejects.toThrow('maxroots');
  });

  test.each([3, 4, 16])('with %i roots has every field of a tree read by a walk', async (maxRoots) => {
    const read = new Set();
    const spying = (session) => ({
      load(to, root, index) {
        read.add(`${session.read(root, 0)}.${index}`);
        MarkSweep.prototype.load.call(session, to, root, index);
      },
    });
    const [check] = await checksFor(changed(spying, { maxRoots }));
    const comb = 'repeat 20; allocate r1 2 1; store r1 0 r0; allocate r0 2 1; store r0 1 r1; store r1 1 r0; done';
    expect(await examine(check, program(`${comb}; copy r1 null; verify`))).toBeUndefined();
    expect(read.size).toBe(80);
  });

  test('takes lines in any order, and those that make no sense are left out', async () => {
    const [check] = await checksFor(toy);
    for (let index = 0; index < 25; index++) {
      const operations = diceFor(index).shuffled(caseAt(check.arbitrary, 1, index % 40).operations);
      const tame = operations.map((step) => (step.type === 'repeat' ? { ...step, times: step.times % 3 } : step));
      expect(await examine(check, { kind: 'gc', operations: tame })).toBeUndefined();
    }
    const judge = new Judge();
    await examine(check, program('done; load r0 r1 0; allocate r0 0 1; pin r0; copy r0 null; repeat 3'), judge);
    expect(judge.leftOut).toEqual([2, 5]);
  });

  test('gets a page with its graph beside the expected one', async () => {
    const [check] = await checksFor(changed(() => ({ store() {} })));
    const own = program('allocate r0 1 1; store r0 0 r0; verify');
    const page = await casePage(
      check,
      own,
      { subject: 'toy', case: own, violation: await examine(check, own) },
      picture,
    );
    const [expected, actual] = page.split('What the program built')[1].split('What the subject showed');
    expect([expected.includes('>0: 1<'), actual.includes('>0: null<'), actual.includes('culprit')]).toEqual([
      true,
      true,
      true,
    ]);
  });
});

test('a program is read back as it was written, and a bad line is named', () => {
  for (let index = 0; index < 30; index++) {
    const written = caseAt(arbitraryGcProgram({ limits: { variants: 3 } }), 1, 100 + index);
    expect(parseGcProgram(caseText(written))).toEqual(written);
  }
  expect(thrownBy(() => program('gc; load r0 null 0')).message).toBe(
    'line 2: ROOT must be a root, such as r0, not "null"',
  );
  expect(thrownBy(() => program('allocate r0 1 0')).message).toContain('WORDS must be a whole number from 1');
});

test('the reference has every method and rule, and the codes in order', () => {
  const page = readFileSync(`${ROOT}/docs/reference/gc.md`, 'utf8');
  const rules = Object.keys(RULES).filter((rule) => rule.startsWith('gc.'));
  expect([...GC_METHOD_NAMES.map((method) => `\`${method}(`), ...rules].filter((name) => !page.includes(name))).toEqual(
    [],
  );
  expect(page.replace(/[\s-]/g, '').toLowerCase()).toContain(GC_METHOD_NAMES.join(',').toLowerCase());
});
