// Runs the built-in checks that concern a file, taking turns, until one fails.
import { caseAt } from '../../dist/properties/runner/arbitrary.js';
import { Judge } from '../../dist/properties/runner/judge.js';
import { runCases } from '../../dist/properties/runner/search.js';
import { BUILT_IN_CHECKS, REFUTED_CLAIMS } from '../../dist/properties/subjects/built-in.js';

const RUNS = Number(process.env.HEAP_ORACLE_RUNS ?? 400);
/** A mutant that has run in about this many cases has had its chance; one in rare code gets all the runs. */
const ENOUGH_CASES = RUNS / 2;
const CASES_PER_TURN = 10;
/** Ends a loop through the mutant sooner than the time limit would. */
const MOST_HITS = 3e7;
const TIMEOUT_MS = 500;

/** For each kind of file, the checks that run its code, as "subject check". The first match counts. */
const CONCERNS = [
  [/parallel/, /^src-parallel heaps/],
  [/mutator|scavenger|allocation|minor|flat-heap/, /^src (programs|heaps)/, 3],
  [/jonkers/, /^(jonkers|compressor) (heaps|programs)/],
  [/compressor/, /^compressor (heaps|programs)/],
  [/compaction.(src|lisp2)/, /^(src|lisp2) (heaps|programs)|^src-parallel heaps/],
  [/compaction/, /^(src|lisp2|jonkers|compressor) heaps|^src programs/],
  [/(compact-fit|block-pages|size-classes|non-moving)\.ts/, /^(compact-fit|short-term) traces/],
  [/regions|roomiest/, /^regions traces/, 2],
  [/one-region/, /^one-region/],
  [/short-term|id-table/, /^(short-term|regions) traces|^short-term contract/],
  [/./, /^(src|regions) (heaps|traces)/],
];

const generated = new Map();
const stryker = globalThis.__stryker__;

/** Cases are made with no mutant switched on, since the generators use the model too. */
function casesOf(check, turn) {
  const key = `${check.subject} ${check.name} ${turn}`;
  if (!generated.has(key))
    generated.set(
      key,
      Array.from({ length: CASES_PER_TURN }, (_, index) => caseAt(check.arbitrary, 1, turn * CASES_PER_TURN + index)),
    );
  // A new graph, so that no answer of the model is remembered from another mutant.
  return generated.get(key).map((one) => (one.graph ? { ...one, graph: { ...one.graph } } : one));
}

export async function firstViolation(fileName, mutant) {
  const [, names, factor = 1] = CONCERNS.find(([files]) => files.test(fileName.replace(/.*(impl|model)/, '')));
  const checks = [...BUILT_IN_CHECKS, ...REFUTED_CLAIMS].filter((check) =>
    names.test(`${check.subject} ${check.name}`),
  );
  const fromEnvironment = stryker.activeMutant;
  let casesReached = 0;
  for (let turn = 0; turn * CASES_PER_TURN < RUNS * factor && casesReached < ENOUGH_CASES * factor; turn++) {
    for (const check of checks.filter(
      ({ share, name }) => turn * CASES_PER_TURN < RUNS * share * (name === 'heaps' ? 1 : factor),
    )) {
      const cases = casesOf(check, turn);
      Object.assign(stryker, { activeMutant: mutant ?? fromEnvironment, hitCount: 0, hitLimit: MOST_HITS });
      const { failures } = await runCases(
        check,
        cases,
        new Judge(),
        check.subject === 'src-parallel' ? 2 * TIMEOUT_MS : TIMEOUT_MS,
        true,
      ).catch((error) => ({ failures: [{ violation: { rule: `an error: ${error}` } }] }));
      stryker.activeMutant = fromEnvironment;
      // Code that runs at load, or on other threads, cannot be counted from here.
      casesReached += mutant ? Math.min(CASES_PER_TURN, stryker.hitCount) : CASES_PER_TURN;
      const rule = failures[0]?.violation.rule;
      if (rule) return REFUTED_CLAIMS.includes(check) && check.rules.includes(rule) ? undefined : rule;
    }
  }
  return checks.some((check) => REFUTED_CLAIMS.includes(check)) ? 'a false claim is no longer refuted' : undefined;
}

if (process.argv[1]?.endsWith('killers.mjs')) {
  const rule = await firstViolation(process.argv[2]);
  process.stdout.write(rule ?? '', () => process.exit(rule ? 1 : 0));
}
