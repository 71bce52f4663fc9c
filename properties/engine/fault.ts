import type { Check } from './check.js';

/** A subject that is wrong on purpose: a correct one with one small method replaced. */
export interface Fault {
  readonly name: string;
  readonly mistake: string;
  /** `exact` only where the contract has no means to see the fault. */
  readonly level: 'contract' | 'exact';
  /** It breaks no rule, and is found if the run is vacuous. */
  readonly isVacuous?: true;
  /** For `explore`: the built-in subject whose states to search. */
  readonly system?: string;
  checks(): Promise<Check[]>;
}
