import type { Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';

/**
 * Instructions for an adapter to run next to the subject, as docs/reference/scripts.md has them. Each is a word with its code
 * and its number of operands, then those.
 */
export class Script {
  words: Uint32Array;
  /** In words. */
  length = 0;
  /** In instructions. */
  count = 0;
  /** How many blocks the adapter must have room to remember. */
  slots = 0;

  constructor(expectedWords = 1024) {
    this.words = new Uint32Array(expectedWords);
  }

  /** Like `add`, without an array for each call. */
  addFew(code: number, a?: number, b?: number, c?: number, d?: number, e?: number): void {
    const words = this.roomFor(5);
    const start = this.length;
    let at = start + 1;
    if (a !== undefined) words[at++] = a;
    if (b !== undefined) words[at++] = b;
    if (c !== undefined) words[at++] = c;
    if (d !== undefined) words[at++] = d;
    if (e !== undefined) words[at++] = e;
    words[start] = code | ((at - start - 1) << 8);
    this.length = at;
    this.count += 1;
  }

  private roomFor(operands: number): Uint32Array {
    if (this.length + operands >= this.words.length) {
      const words = new Uint32Array(4 * this.words.length);
      words.set(this.words);
      this.words = words;
    }
    return this.words;
  }

  add(code: number, ...operands: number[]): void {
    const words = this.roomFor(operands.length);
    let at = this.length;
    words[at++] = code | (operands.length << 8);
    for (let index = 0; index < operands.length; index++) words[at++] = operands[index];
    this.length = at;
    this.count += 1;
  }
}

export const codeIn = (word: number): number => word & 255;
export const lengthOf = (word: number): number => 1 + (word >>> 8);

/** The first word of a record in the reply to a script. */
export const RECORD = { value: 0, null: 1, skipped: 2, end: 3, freed: 4, finalized: 5 } as const;

/** A number, null for a refusal, or undefined for an instruction on a block that was refused. */
export type Answer = number | null | undefined;

export interface Notice {
  readonly type: 'freed' | 'finalized';
  readonly value: number;
  /** The instruction during which it came. */
  readonly at: number;
}

/** What each instruction of a script has answered so far. */
export class History {
  readonly kinds: Uint8Array;
  readonly values: Float64Array;
  readonly notices: Notice[] = [];
  length = 0;

  constructor(instructions: number) {
    this.kinds = new Uint8Array(instructions);
    this.values = new Float64Array(instructions);
  }

  static of(answers: readonly Answer[]): History {
    const history = new History(answers.length);
    for (const answer of answers) history.add(answer);
    return history;
  }

  add(answer: Answer): void {
    if (typeof answer === 'number') this.values[this.length] = answer;
    else this.kinds[this.length] = answer === null ? RECORD.null : RECORD.skipped;
    this.length += 1;
  }

  notify(type: Notice['type'], value: number): void {
    this.notices.push({ type, value, at: this.length });
  }

  at(index: number): Answer {
    const kind = this.kinds[index];
    return kind === RECORD.value ? this.values[index] : kind === RECORD.null ? null : undefined;
  }
}

/**
 * Runs scripts on one session, each where the last one left off. `follow` is called whenever the history has grown,
 * and before a crash or a hang is reported, so that the rules have seen all that came before it.
 */
export type RunScript = (script: Script, follow: (history: History) => void) => Dialogue<History>;

/** A subject as a family with scripts takes it. */
export interface ScriptHost {
  /** Gives a new session, which ends with the case. */
  open(judge: Judge): Dialogue<RunScript>;
  /** Starts the only script of a later case now. */
  sendAhead?(script: Script): void;
}
