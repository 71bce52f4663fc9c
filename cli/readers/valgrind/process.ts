import { badInput } from '../../../spec/errors.js';
import { figure } from '../../output.js';
import type { LogBuilder } from '../log-builder.js';
import { Blocks, type Result, tangled } from './blocks.js';
import type { Call } from './calls.js';

const NAME_THREADS = 'valgrind --trace-sched=yes names the threads';
const NOT_IN_USE = 'an invalid or double free, or a block from before a fork';
/** Each thread can be in one call, and valgrind runs 500 unless it is told otherwise. */
const MOST_PENDING = 5000;

/** A call whose result is still to come. */
interface Pending {
  readonly call: Exclude<Call, { type: 'free' }>;
  readonly thread: number | undefined;
  /** The address that a realloc leaves, and its block. Another thread may be given the address before the result is printed. */
  readonly from: number;
  readonly block: number;
  /** Up to 3.20, realloc(NULL, n) goes on as a malloc and realloc(p, 0) as a free, which are printed too. */
  mayDelegate: boolean;
}

/** Pairs the calls of one process with their results, whichever of its threads come between. */
export class Process {
  /** Known only under --trace-sched=yes. */
  thread: number | undefined;
  hasCalls = false;
  /** Some of what it wrote was mixed with another process's, so a contradiction is our misreading. */
  wasTangled = false;
  private blocks = new Blocks();
  private readonly pending: Pending[] = [];
  private readonly echoes = new Set<number>();
  /** Nothing but valgrind's own messages has come since the newest pending call. */
  private isFresh = false;
  private delegates = true;
  private hasGuessed = false;

  constructor(
    readonly pid: number,
    private readonly log: LogBuilder,
  ) {}

  /** Whether the next thing that it writes can only be a result, unless it switches threads. */
  get awaitsResult(): boolean {
    const call = this.isFresh ? this.pending.at(-1)?.call : undefined;
    return call !== undefined && call.type !== 'unknown' && !(call.type === 'request' && call.silence);
  }

  get pendingCalls(): number {
    return this.pending.length;
  }

  get mayEcho(): boolean {
    return this.pending.some(({ call }) => call.type === 'request' && call.echoes);
  }

  holds(pointer: string): boolean {
    return this.blocks.placed.has(this.log.addressOf(pointer));
  }

  /** The pending realloc that goes on as this call. */
  delegatorOf(call: Call): Pending | undefined {
    if (this.pending.length === 0 || !this.delegates) return undefined;
    return this.pending.findLast(({ call: outer, from, thread, mayDelegate }) => {
      if (!mayDelegate || thread !== this.thread || outer.type !== 'request') return false;
      if (call.type === 'free') return from !== 0 && from === this.log.addressOf(call.pointer);
      const isMalloc = call.type === 'request' && call.request.type === 'malloc' && call.pointer === undefined;
      return isMalloc && from === 0 && call.request.size === outer.request.size;
    });
  }

  begin(call: Call): void {
    this.hasCalls = true;
    const delegator = this.delegatorOf(call);
    if (delegator) {
      delegator.mayDelegate = false;
      this.pending.push(...this.pending.splice(this.pending.indexOf(delegator), 1));
      this.isFresh = true;
      return;
    }
    this.endSilentCall();
    if (this.pending.length > 0 && this.thread === undefined && this.isFresh) this.noteThreadSwitch();
    this.isFresh = false;
    if (call.type === 'free') return void this.free(this.log.addressOf(call.pointer));
    if (call.type === 'unknown') this.log.remark(`skipped a call of ${call.name}, whose form is not known`);
    if (call.type === 'query' && !call.hasResult) return;
    const pointer = call.type === 'request' ? call.pointer : undefined;
    const from = pointer === undefined ? 0 : this.log.addressOf(pointer);
    const mayDelegate = call.type === 'request' && pointer !== undefined && (from === 0 || call.request.size === 0);
    const block = from === 0 ? 0 : this.blocks.take(from);
    if (this.pending.push({ call, thread: this.thread, from, block, mayDelegate }) > MOST_PENDING)
      throw badInput(`${figure(MOST_PENDING)} calls have had no result; this is not the log as valgrind wrote it`);
    this.isFresh = true;
  }

  /** Whether this is the second printing of a result, which is then used up. */
  takesAsEcho({ value, isDecimal }: Result, hasPrefix: boolean): boolean {
    if (this.echoes.size === 0 || isDecimal || !(value === 0 ? hasPrefix : this.blocks.placed.has(value))) return false;
    return this.echoes.delete(value);
  }

  accepts(result: Result): boolean {
    return this.pending.some((pending) => this.fits(pending, result));
  }

  /** One of these results is the next that this process printed. */
  complete(results: readonly Result[]): void {
    const fits = (pending: Pending): boolean => results.some((result) => this.fits(pending, result));
    // A thread that was interrupted waits its turn, so of those the oldest is the likeliest to go on.
    const index = this.isFresh ? this.pending.findLastIndex(fits) : this.pending.findIndex(fits);
    if (index < 0)
      return void this.contradiction('a result has no call', 'skipped a result that has no call, as valloc prints');
    const pending =
      index === this.pending.length - 1 ? (this.pending.pop() as Pending) : this.pending.splice(index, 1)[0];
    if (pending.mayDelegate && this.pending.length === 0 && !this.wasTangled) this.delegates = false;
    this.isFresh = false;
    this.settle(pending, results.length === 1 ? results : results.filter((result) => this.fits(pending, result)));
  }

  /** The process has become another program. */
  exec(): void {
    this.end();
    const blocks = this.blocks.all();
    if (blocks.length > 0) this.log.remark('freed all the blocks of a process, since it called exec');
    for (const block of blocks) this.log.free(block);
    this.blocks = new Blocks();
  }

  end(): void {
    this.endSilentCall();
    if (this.wasTangled && this.pending.length > (this.isFresh ? 1 : 0)) throw tangled('a call has no result');
    for (const { call, from, block } of this.pending.splice(0)) {
      if (block !== 0) this.blocks.put(from, block);
      if (call.type === 'request') this.log.remark('skipped a call that is cut off');
    }
  }

  /** Holds what was read against valgrind's own count at exit. Only a whole program's is known to start from nothing. */
  compare(bytes: number, count: number, isWholeProgram: boolean): void {
    this.end();
    if (!isWholeProgram) return;
    const blocks = this.blocks.all();
    const ours = this.log.bytesOf(blocks);
    if (ours === bytes && blocks.length === count) return;
    const difference = `valgrind counts ${figure(bytes)} bytes in ${figure(count)} blocks at exit, and the calls leave ${figure(ours)} in ${figure(blocks.length)}`;
    if (this.hasGuessed && blocks.length === count)
      throw badInput(`${difference}: it cannot be told which thread got which result; ${NAME_THREADS}`);
    this.contradiction(
      difference,
      `${difference} (it also counts blocks from valloc, a custom allocator or before a fork)`,
    );
  }

  private fits({ call, thread }: Pending, { value, isDecimal }: Result): boolean {
    if (thread !== this.thread && thread !== undefined) return false;
    return call.type === 'unknown' || (call.type === 'query' ? isDecimal : !isDecimal || value === 0);
  }

  private noteThreadSwitch(): void {
    if (this.pending.at(-1)?.call.type !== 'request') return;
    this.hasGuessed = true;
    this.log.remark(`paired results with calls by their order where another thread came between (${NAME_THREADS})`);
  }

  /** Some calls print no result. That shows when the next call comes. */
  private endSilentCall(): void {
    if (!this.isFresh || this.awaitsResult) return;
    const pending = this.pending.pop();
    this.isFresh = false;
    if (pending?.call.type !== 'request') return;
    const { request, silence } = pending.call;
    if (silence === 'failed') this.fail(pending);
    else this.blocks.putAnywhere(this.log.allocate(request), request);
  }

  private settle(pending: Pending, results: readonly Result[]): void {
    const { call, from, block } = pending;
    const possible = results.length === 1 ? results : results.filter(({ value }) => !this.blocks.placed.has(value));
    if (possible.length === 1) possible[0].isTaken = true;
    if (call.type !== 'request') return;
    if (call.echoes) for (const { value, isDecimal } of possible) if (!isDecimal) this.echoes.add(value);
    if (possible.length > 0 && possible.every(({ value }) => value === 0)) return void this.fail(pending);
    if (possible.length === 0 || possible.some(({ value }) => value === 0))
      throw tangled('it cannot be told whose request failed');
    if (possible.length === 1 && this.log.vacate(this.blocks.placed, possible[0].value) && this.wasTangled)
      throw tangled('an address is given out twice');
    if (block !== 0) this.log.resize(block, call.request.size);
    else if (from !== 0) this.log.remark(`took as a malloc a realloc of a block that is not in use (${NOT_IN_USE})`);
    const given = block || this.log.allocate(call.request);
    if (possible.length === 1) this.blocks.put(possible[0].value, given);
    else this.blocks.putAtOneOf(possible, given, call.request);
  }

  private fail({ call, from, block }: Pending): void {
    if (block !== 0) this.blocks.put(from, block);
    if (from !== 0 && call.type === 'request' && call.request.size === 0) this.free(from);
    else this.log.remark('skipped a request that failed');
  }

  private free(address: number): void {
    const block = this.blocks.take(address);
    if (block !== 0) this.log.free(block);
    else if (address === 0) this.log.remark('skipped a free of NULL');
    else this.log.remark(`skipped a free of a block that is not in use (${NOT_IN_USE})`);
  }

  private contradiction(what: string, remark: string): void {
    if (this.wasTangled) throw tangled(what);
    this.log.remark(remark);
  }
}
