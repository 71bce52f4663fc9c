import { counted } from '../../properties/report/describe.js';
import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import type { Operation, Size, Trace } from '../../spec/short-term/trace.js';
import { LIMITS, overLimit } from './limits.js';

export interface TraceFile {
  readonly format: 'trace' | 'valgrind' | 'mtrace' | 'rep';
  readonly trace: Trace;
  /** The line of each step. */
  readonly lines: readonly number[];
  /** What the reader skipped or had to assume. */
  readonly notes: readonly string[];
}

/** Turns the calls of a malloc log into a trace. A block is known by a key, such as its address, while it lives. */
export class LogBuilder {
  /** The line being read. */
  line = 0;
  private readonly operations: Operation[] = [];
  private readonly lines: number[] = [];
  private readonly live = new Map<string, string>();
  private readonly remarks = new Map<string, { count: number; line: number }>();
  private objects = 0;

  get isEmpty(): boolean {
    return this.operations.length === 0 && this.remarks.size === 0;
  }

  has(key: string): boolean {
    return this.live.has(key);
  }

  /** Counts something that the user should know of. */
  remark(what: string): void {
    const remark = this.remarks.get(what) ?? { count: 0, line: this.line };
    this.remarks.set(what, { ...remark, count: remark.count + 1 });
  }

  /** A null key is a request that failed. */
  malloc(key: string | null, size: Size): void {
    if (key === null) return void this.remark('skipped a request that failed');
    this.makeRoom(key);
    const object = `o${++this.objects}`;
    this.live.set(key, object);
    this.add({ type: 'malloc', object, size });
  }

  free(key: string | null): void {
    if (key === null) return void this.remark('skipped a free of NULL');
    const object = this.live.get(key);
    if (object === undefined) return void this.remark('skipped a free of a block from before the log began');
    this.live.delete(key);
    this.add({ type: 'free', object });
  }

  realloc(key: string, newKey: string | null, size: Size): void {
    const object = this.live.get(key);
    if (newKey === null) return void (size === 0 ? this.free(key) : this.malloc(null, size));
    if (object === undefined) {
      this.remark('took a realloc of a block from before the log began as a malloc');
      return void this.malloc(newKey, size);
    }
    this.live.delete(key);
    this.makeRoom(newKey);
    this.live.set(newKey, object);
    this.add({ type: 'realloc', object, size });
  }

  finish(format: TraceFile['format'], moreNotes: readonly string[] = []): TraceFile {
    const notes = [...this.remarks].map(
      ([what, { count, line }]) => `${what}: ${counted(count, 'time')}, first in line ${line}`,
    );
    return {
      format,
      trace: { kind: 'trace', config: DEFAULT_CONFIG, operations: this.operations },
      lines: this.lines,
      notes: [...notes, ...moreNotes],
    };
  }

  private makeRoom(key: string): void {
    if (!this.live.has(key)) return;
    this.remark('added a free, since an address was given out again while in use');
    this.free(key);
  }

  private add(operation: Operation): void {
    if (this.operations.push(operation) > LIMITS.steps) throw overLimit('steps');
    this.lines.push(this.line);
  }
}

/** One spelling for each address, and null for a null pointer. */
export function addressKey(word: string): string | null {
  return word.toLowerCase().replace(/^\(nil\)$|^(0x)?0*/, '') || null;
}
