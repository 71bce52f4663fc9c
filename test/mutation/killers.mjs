// Runs the cases that reach a mutant, with the checks taking turns, until a rule is broken.
import { WorkerPool } from '../../dist/impl/compaction/parallel/pool.js';
import { caseAt } from '../../dist/properties/engine/arbitrary.js';
import { examine } from '../../dist/properties/engine/check.js';
import { Judge } from '../../dist/properties/engine/judge.js';
import { REFUTED_CLAIMS } from '../../dist/properties/families.js';
import { CHECKS, caseOf, readCorpus, runsOf } from './corpus.mjs';

/** A mutant gets every case that reaches it. One that is known to survive gets this many steps and objects in all. */
const WORK_IF_KNOWN = 10_000;
/** What a case costs beside its size. */
const OVERHEAD = 20;
/** Only the first case above this size is run. */
const LARGE = 2000;
/** A broken model may keep the oracle adding steps for ever. No case needs a tenth of this. */
const MOST_MS = 15_000;
const stryker = globalThis.__stryker__;
const onThreads = (check) => check.subject === 'src-parallel';

const pools = new Set();
const { run } = WorkerPool.prototype;
WorkerPool.prototype.run = function (job) {
  pools.add(this);
  return run.call(this, job);
};

async function ruleBroken(mutant, check, subjectCase) {
  stryker.activeMutant = mutant;
  const judge = Object.assign(new Judge(), { deadline: Date.now() + MOST_MS });
  const violation = await examine(check, subjectCase, judge, onThreads(check) ? 1000 : 300).catch((error) => ({
    rule: `an error: ${error}`,
  }));
  stryker.activeMutant = undefined;
  return violation?.rule ?? (judge.wasCutShort ? 'the case does not end' : undefined);
}

function* inTurns(isChosen) {
  let queues = readCorpus().map((entries, index) => [CHECKS[index], entries.values()]);
  while (queues.length > 0) {
    const turn = queues;
    queues = [];
    for (const [check, entries] of turn) {
      let next = entries.next();
      while (!next.done && !isChosen(check, next.value)) next = entries.next();
      if (next.done) continue;
      queues.push([check, entries]);
      yield [check, next.value];
    }
  }
}

async function firstViolation(mutant, isChosen, isKnown) {
  let work = 0;
  let large;
  for (const [check, entry] of inTurns(isChosen)) {
    if (entry.size > LARGE) {
      large ??= [check, caseOf(entry)];
      continue;
    }
    const attempt = REFUTED_CLAIMS.includes(check) ? unlessRefuted : ruleBroken;
    const rule = await attempt(mutant, check, caseOf(entry));
    if (rule) return { rule, failsWithoutMutant: () => attempt(undefined, check, caseOf(entry)) };
    work += (entry.size + OVERHEAD) * (onThreads(check) ? 4 : 1);
    if (isKnown && work > WORK_IF_KNOWN) return undefined;
  }
  const rule = large && (await ruleBroken(mutant, ...large));
  return rule ? { rule, failsWithoutMutant: () => ruleBroken(undefined, ...large) } : undefined;
}

async function unlessRefuted(mutant, claim, knownCase) {
  let rule = await ruleBroken(mutant, claim, knownCase);
  for (let index = 0; !rule && index < runsOf(claim); index++)
    rule = await ruleBroken(mutant, claim, caseAt(claim.arbitrary, 1, index));
  return claim.rules.includes(rule) ? undefined : (rule ?? `${claim.name} is no longer refuted`);
}

export const isReached = (mutant) =>
  readCorpus().some((entries) => entries.some(({ reached }) => reached.includes(+mutant)));

export const killInThisThread = (mutant, isKnown) =>
  firstViolation(mutant, (_, { reached }) => reached.includes(+mutant), isKnown);

/** A thread takes its mutant from the environment as it starts. */
export async function killOnThreads(mutant, isKnown) {
  const restartWith = (value) => {
    for (const pool of pools) pool.close();
    pools.clear();
    process.env.__STRYKER_ACTIVE_MUTANT__ = value;
  };
  restartWith(mutant);
  const kill = await firstViolation(mutant, onThreads, isKnown);
  restartWith('');
  return kill?.rule;
}

// Code that runs only once, as its module loads or its first threads start, needs a new process. The cases that reach the mutants near it come first.
if (process.argv[1]?.endsWith('killers.mjs')) {
  const mutant = stryker.activeMutant;
  stryker.activeMutant = undefined;
  const isNear = (_, { reached }) => reached.some((other) => Math.abs(other - mutant) < 40);
  const isKnown = process.argv[2] === 'true';
  const isFar = (check, entry) => !isKnown && !isNear(check, entry);
  const { rule } =
    (await firstViolation(mutant, isNear, isKnown)) ?? (await firstViolation(mutant, isFar, isKnown)) ?? {};
  process.stdout.write(rule ?? '', () => process.exit(rule ? 1 : 0));
}
