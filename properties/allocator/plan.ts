import type { TraceStep } from '../../spec/short-term/trace.js';
import { Script } from '../subjects/script.js';

/** A script, and an entry for each step in it. */
export class Plan {
  readonly script: Script;
  readonly operations: (TraceStep | undefined)[] = [];
  /** Three numbers for each entry. */
  private places: Int32Array;

  /** `like` is a plan of about the size to come. */
  constructor(like?: Plan) {
    this.script = new Script(like && like.script.length + 1024);
    this.places = new Int32Array(3 * ((like?.operations.length ?? 0) + 128));
  }

  /** `step` is where it stands in the trace, from 1. One past the last is the wind-down, and 0 is what comes before the first. */
  enter(operation: TraceStep | undefined, step: number, round: number): void {
    const entry = this.operations.length;
    this.operations[entry] = operation;
    if (3 * entry === this.places.length) {
      const more = new Int32Array(4 * this.places.length);
      more.set(this.places);
      this.places = more;
    }
    this.places[3 * entry] = this.script.count;
    this.places[3 * entry + 1] = step;
    this.places[3 * entry + 2] = round;
  }

  /** The entry's first instruction, or -1 past the last entry. */
  startOf(entry: number): number {
    return entry < this.operations.length ? this.places[3 * entry] : -1;
  }

  stepOf(entry: number): number {
    return this.places[3 * entry + 1];
  }

  roundOf(entry: number): number {
    return this.places[3 * entry + 2];
  }
}
