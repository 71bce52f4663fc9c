/** A named claim. The same name stands in the prose, in its check and in a failure. */
export interface Rule {
  readonly statement: string;
  /** The paper and section, or where else the claim comes from. */
  readonly source: string;
  /** Where we depart from the source, and why. */
  readonly departure?: string;
  /** The claim is false: `heap-oracle rules` finds a counterexample. */
  readonly refuted?: true;
}
