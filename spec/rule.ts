/** A named claim. The same name stands in the prose, in its check and in a failure. */
export interface Rule {
  readonly statement: string;
  /** The paper and section, or where else the claim comes from. */
  readonly source: string;
  /** Where we depart from the source, and why. */
  readonly departure?: string;
  /** The claim is false: `heap-oracle rules` finds a counterexample. */
  readonly refuted?: true;
  /** One bug tends to break several rules with the same symptom, so their failures may be reported as one. */
  readonly symptom?: 'damage' | 'waste';
  /** A run that puts none of its subject's essential rules to the test shows nothing. */
  readonly essential?: true;
}
