import { GLOBAL_CLOCK as OUR_GLOBAL_CLOCK } from '../../impl/short-term/threads.js';
import { type ErrorCode, OracleError } from '../../spec/errors.js';
import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD, type Operation, type Size } from '../../spec/short-term/trace.js';
import type { Awaitable, Dialogue } from '../engine/dialogue.js';
import { requireNumber } from '../subjects/session.js';
import type { Calls } from './calls.js';
import { METHODS, methodFor, type Terms } from './offers.js';
import type { MemorySession } from './subject.js';

export interface Answer {
  /** The handle, clock, region or thread that the operation made. */
  made: number | undefined;
  /** `declined`: it answered null. */
  refusal: ErrorCode | 'declined' | undefined;
}

/** Stands for a name that the subject never gave a number to. */
const UNKNOWN = -7;
const MOST_STALE_HANDLES = 1024;
const MAKERS: ReadonlySet<Operation['type']> = new Set(['malloc', 'realloc', 'clock', 'region', 'thread']);

/** Turns operations into calls, and names into the subject's numbers. Stale ones are kept, to try misuse with. */
export class Driver {
  private readonly session: Required<MemorySession>;
  /** Of objects that the ledger does not have. */
  private readonly handles = new Map<string, number>();
  private readonly clocks = new Map<string, number>([[GLOBAL_CLOCK, OUR_GLOBAL_CLOCK]]);
  private readonly regions = new Map<string, number>();
  private readonly threads = new Map([[MAIN_THREAD, 0]]);
  private current: string | undefined = MAIN_THREAD;

  constructor(
    private readonly calls: Calls,
    session: MemorySession,
    private readonly terms: Terms,
  ) {
    this.session = session as Required<MemorySession>;
  }

  /** `handle` is that of the live object that the operation names. `answer` is filled in once the calls are settled. */
  perform(operation: Operation, handle: number | undefined, answer: Answer): void {
    const { thread = MAIN_THREAD } = operation;
    const isSwitch = thread !== this.current;
    this.calls.ask(
      () =>
        orRefusal(() =>
          isSwitch
            ? this.session.switchThread(this.threads.get(thread) ?? UNKNOWN)
            : this.call(operation, thread, handle),
        ),
      (given) => {
        if (given instanceof OracleError) answer.refusal = given.code;
        else if (isSwitch) {
          this.current = thread;
          this.perform(operation, handle, answer);
        } else if (operation.type === 'end') this.current = undefined;
        else if (MAKERS.has(operation.type)) {
          if (given === null) answer.refusal = 'declined';
          else answer.made = this.note(operation, thread, given);
        }
      },
    );
  }

  /** An operation that neither the model nor the rules hear of. */
  *performAlone(operation: Operation): Dialogue<Answer> {
    const answer: Answer = { made: undefined, refusal: undefined };
    this.perform(operation, undefined, answer);
    if (this.calls.mustSettle) yield* this.calls.settle();
    if ('object' in operation && answer.made !== undefined) this.handles.set(operation.object, answer.made);
    return answer;
  }

  /** For an object that is gone. */
  remember(object: string, handle: number): void {
    if (this.handles.size >= MOST_STALE_HANDLES) this.handles.clear();
    this.handles.set(object, handle);
  }

  private note(operation: Operation, thread: string, given: unknown): number {
    const made = requireNumber(given, methodFor(operation, this.terms) ?? operation.type);
    if (operation.type === 'clock') this.clocks.set(`${thread} ${operation.clock}`, made).set(operation.clock, made);
    else if (operation.type === 'region') this.regions.set(operation.region, made);
    else if (operation.type === 'thread') this.threads.set(operation.name, made);
    return made;
  }

  private call(operation: Operation, thread: string, live: number | undefined): Awaitable<unknown> {
    const { session } = this;
    const isNamed = operation.type !== 'malloc' && 'object' in operation;
    const handle = live ?? (isNamed ? this.handles.get(operation.object) : undefined) ?? UNKNOWN;
    const region = ('region' in operation ? this.regions.get(operation.region ?? '') : undefined) ?? UNKNOWN;
    const clockName = ('clock' in operation ? operation.clock : undefined) ?? BASE_CLOCK;
    const clock =
      clockName === BASE_CLOCK
        ? 0
        : (this.clocks.get(`${thread} ${clockName}`) ?? this.clocks.get(clockName) ?? UNKNOWN);
    const sized = (size: Size): number => (session.isRemote ? (size as number) : Number(size));
    const isGlobal = clockName === GLOBAL_CLOCK;
    // This runs for every step, where ts-pattern would cost as much as the subject.
    switch (operation.type) {
      case 'malloc': {
        const method = methodFor(operation, this.terms);
        if (method === 'malloc') return session.malloc(sized(operation.size));
        return method === 'mallocOnClock'
          ? session.mallocOnClock(sized(operation.size), clock)
          : session.mallocInRegion(sized(operation.size), region);
      }
      case 'free':
        return session.free(handle);
      case 'realloc':
        return session.realloc(handle, sized(operation.size));
      case 'refresh':
        return isGlobal
          ? session.globalRefresh(handle, operation.extension)
          : session.refresh(handle, operation.extension, clock);
      case 'refresh-region':
        return isGlobal
          ? session.globalRefreshRegion(region, operation.extension)
          : session.refreshRegion(region, operation.extension, clock);
      case 'tick':
        return isGlobal ? session.globalTick() : session.tick(clock);
      // The ledger does the reading and writing. This call is for a subject that must refuse a dead object.
      case 'read':
      case 'write':
        return this.terms.refusesMisuse && session.verify(handle, 0, 0, 0);
      case 'finalizer':
        return session.setFinalizer(handle, operation.veto);
      case 'unregister-clock':
        return session.unregisterClock(clock);
      case 'unregister-region':
        return session.unregisterRegion(region);
      default:
        return session[METHODS[operation.type]]();
    }
  }
}

/** A typed error is an answer, not a crash. */
export function orRefusal<T>(call: () => T): T | OracleError {
  try {
    return call();
  } catch (error) {
    if (error instanceof OracleError) return error;
    throw error;
  }
}
