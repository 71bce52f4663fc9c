import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { runCampaign } from '../../properties/engine/campaign.js';
import { checksFor, connect } from '../../properties/families.js';
import { caseText } from '../../spec/index.js';
import { ROOT, workspace } from '../helpers.js';

const { json, path, spawn, write } = workspace();
const TRACED = '-fsanitize-coverage=trace-pc,trace-cmp';
let programs = 0;

function built(compiler, source, ...flags) {
  const program = path(`program-${++programs}`);
  const { status, stderr } = spawn(compiler, [
    '-g',
    '-Wall',
    '-Wextra',
    '-pthread',
    ...flags,
    '-o',
    program,
    `${ROOT}/${source}`,
  ]);
  expect([status, stderr]).toEqual([0, '']);
  return program;
}

const wrapped = (compiler, ...flags) => built(compiler, 'test/data/c/wrapped-malloc.c', ...flags);
const locked = (compiler, ...flags) => built(compiler, 'test/data/c/locked-list.c', ...flags);

async function campaign(program, name, options) {
  const subject = await connect(program);
  try {
    return await runCampaign(
      (await checksFor(subject)).filter((check) => check.name === name),
      options,
    );
  } finally {
    await subject.disconnect();
  }
}

describe('a subject in C', () => {
  test.each([[[]], [['-DRESETS']]])('that aborts in its third malloc is blamed there, built with %j', async (flags) => {
    const [found] = (
      await campaign(wrapped('cc', '-DABORTS=calls==3', ...flags), 'traces', { runs: 25, stopAtFirst: true })
    ).counterexamples;
    expect([caseText(found.case).length, found.violation.step]).toEqual([3, 3]);
  });

  test.each([
    [[], 'fork'],
    [['-DRESETS'], 'restart'],
    [['-DSHARES'], 'restart'],
    [['-DHEAP_ORACLE_NO_FORK'], 'restart'],
  ])('built with %j offers %s', (flags, offer) => {
    expect(spawn(wrapped('cc', ...flags), [], { input: 'hello 1\n' }).stdout).toContain(`offers ${offer} script`);
  });
});

describe('guidance', () => {
  test.each([
    ['cc', '-O0', 'size==12345679', 12_345_679, 12_345_679],
    ['clang', '-O2', '(size+15)>>4==0x9ABCD', 10_140_865, 10_140_880],
    ['cc', '-O2', 'size>7000000&&size<7000003', 7_000_001, 7_000_002],
  ])('under %s %s finds %s', async (compiler, level, condition, least, most) => {
    const { counterexamples } = await campaign(wrapped(compiler, level, TRACED, `-DWRONG=${condition}`), 'traces', {
      runs: 400,
      stopAtFirst: true,
    });
    // The tiny block shows by its usable size, or first by overlapping a neighbour.
    expect(counterexamples[0].case.operations.some(({ size }) => size >= least && size <= most)).toBe(true);
  });

  test('is what finds it', async () => {
    expect((await campaign(wrapped('cc', '-DWRONG=size==12345679'), 'traces', { runs: 400 })).counterexamples).toEqual(
      [],
    );
  });

  test('names what was never reached, and a seed and a corpus give the same run again', () => {
    const program = wrapped('cc', TRACED);
    const check = (out) => json(['check', '--exec', program, '--seed', '3', '--runs', '10', '--out', out]);
    const corpusIn = (out) => readdirSync(path(`${out}/corpus`), { recursive: true }).sort();
    const first = check('first');
    expect(first).toMatchObject({
      status: 0,
      subjects: [
        { coverage: { neverReached: ['after_a_billion_calls (wrapped-malloc.c)', 'reset (wrapped-malloc.c)'] } },
      ],
    });
    expect(corpusIn('first').length).toBeGreaterThan(2);
    write(`first/corpus/${corpusIn('first')[0]}/own.trace`, 'malloc a 1\n');
    cpSync(path('first'), path('second'), { recursive: true });
    expect([check('first').status, check('second').status]).toEqual([0, 0]);
    expect(corpusIn('second')).toEqual(corpusIn('first'));
  });

  test('runs the corpus first', () => {
    const check = (program) => json(['check', '--exec', program, '--seed', '3', '--runs', '10', '--out', 'kept']);
    check(wrapped('cc', TRACED));
    write(`kept/corpus/${readdirSync(path('kept/corpus'))[0]}/0.trace`, 'malloc a 7654321\n');
    const { violations } = check(wrapped('cc', TRACED, '-DWRONG=size*size%1000003==7654321ul*7654321%1000003'));
    expect(violations.length).toBeGreaterThan(0);
  });

  test.each(['gc', 'compactor', 'short-term'])('works for the kind %s', (kind) => {
    const { status, subjects } = json([
      'check',
      '--exec',
      built('cc', `examples/c/${kind}.c`, '-O1', TRACED),
      '--seed',
      '1',
      '--runs',
      '30',
      '--out',
      kind,
    ]);
    expect([status, subjects[0].coverage.corpus > 3]).toEqual([0, true]);
  });
});

describe('threads', () => {
  test.each([
    ['cc', [TRACED], 'threads take turns on a schedule'],
    ['clang', [TRACED, '-DSPINS', '-O1'], 'threads take turns on a schedule'],
    ['cc', ['-O2'], 'threads run freely'],
    ['cc', ['-fsanitize=thread'], 'threads run freely'],
  ])('raise no alarm on a locked list, built by %s with %j', async (compiler, flags, how) => {
    const { counterexamples, situations, notes } = await campaign(locked(compiler, ...flags), 'threads', { runs: 80 });
    expect([counterexamples, notes.filter((note) => note.includes('schedule'))]).toEqual([[], []]);
    expect(Object.keys(situations)).toEqual(expect.arrayContaining([how, 'a block is freed by another thread']));
  });

  test('that sleep on a semaphore leave the schedule, and the pass says so', async () => {
    const { counterexamples, notes } = await campaign(locked('cc', TRACED, '-DSLEEPS'), 'threads', { runs: 80 });
    expect([counterexamples, notes]).toEqual([
      [],
      expect.arrayContaining([expect.stringContaining('kept to a schedule')]),
    ]);
  });

  // On a busy machine a reduction can run out of time, or start from another case.
  test('on a schedule expose a missing lock, and the case replays every time', { retry: 2 }, async () => {
    const program = locked('cc', TRACED, '-DFORGETS');
    const { violations } = json([
      'check',
      '--exec',
      program,
      '--seed',
      '1',
      '--runs',
      '100',
      '--out',
      `race-${programs}`,
    ]);
    const saved = JSON.parse(readFileSync(path(violations[0].file), 'utf8'));
    expect([saved.runs, saved.case.lines[0].split(' ')[0], saved.case.lines.length < 20]).toEqual([
      undefined,
      'schedule',
      true,
    ]);
    expect(json(['replay', violations[0].file, '--exec', program]).violations).toMatchObject([
      { rule: saved.violation.rule },
    ]);
  });

  test("that run freely give ThreadSanitizer's report", async () => {
    const { counterexamples } = await campaign(locked('cc', '-fsanitize=thread', '-DFORGETS'), 'threads', {
      runs: 100,
      stopAtFirst: true,
      timeMs: 20_000,
    });
    expect(counterexamples[0].violation.stderr).toContain('ThreadSanitizer: data race');
  });
});
