import type { CollectorSubject } from '../compaction/collector-subject.js';
import type { Check } from '../runner/check.js';

/** A subject that is wrong on purpose: a correct one with one small method replaced. */
export interface Fault {
  readonly name: string;
  readonly mistake: string;
  /** `exact` only where the contract has no means to see the fault. */
  readonly level: 'contract' | 'exact';
  /** For `explore`: the same fault as a collector on the model's layout, or the system whose states to search. */
  readonly collector?: CollectorSubject;
  readonly system?: string;
  checks(): Promise<Check[]>;
}
