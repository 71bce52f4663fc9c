// The cases of `heap-oracle check --seed 1`, each with the mutants that it reaches.
import { readFileSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { caseAt } from '../../dist/properties/engine/arbitrary.js';
import { DEFAULT_RUNS } from '../../dist/properties/engine/campaign.js';
import { examine } from '../../dist/properties/engine/check.js';
import { BUILT_IN_CHECKS, REFUTED_CLAIMS } from '../../dist/properties/families.js';
import { caseSize } from '../../dist/spec/case.js';

export const CHECKS = [...BUILT_IN_CHECKS, ...REFUTED_CLAIMS];
export const runsOf = (check) => Math.ceil(DEFAULT_RUNS * check.share);
const FILE = 'corpus.bin';

/** Of a false claim, only the case that refutes it is kept. Returns a complaint if the unchanged code fails. */
export async function writeCorpus() {
  const stryker = globalThis.__stryker__;
  const corpus = [];
  for (const check of CHECKS) {
    const entries = [];
    const isFalse = REFUTED_CLAIMS.includes(check);
    for (let index = 0; index < runsOf(check) && !(isFalse && entries.length > 0); index++) {
      // A copy, since a generator may have left the model's answers with its own.
      const subjectCase = structuredClone(caseAt(check.arbitrary, 1, index));
      stryker.reached = new Set();
      const violation = await examine(check, subjectCase);
      const reached = Uint16Array.from(stryker.reached);
      stryker.reached = undefined;
      if (violation && !(isFalse && check.rules.includes(violation.rule)))
        return `${check.subject} breaks ${violation.rule} in case ${index} of ${check.name}`;
      if (violation || !isFalse) entries.push({ bytes: serialize(subjectCase), size: caseSize(subjectCase), reached });
    }
    if (entries.length === 0) return `${check.name} is not refuted`;
    corpus.push(entries);
  }
  writeFileSync(FILE, serialize(corpus));
}

let corpus;

/** For each check, its entries. */
export function readCorpus() {
  corpus ??= deserialize(readFileSync(FILE));
  return corpus;
}

/** Always a new copy, so that no answer of the model is remembered from another mutant. */
export const caseOf = (entry) => deserialize(entry.bytes);
