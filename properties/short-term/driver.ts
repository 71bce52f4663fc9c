import { GLOBAL_CLOCK as OUR_GLOBAL_CLOCK } from '../../impl/short-term/threads.js';
import { type ErrorCode, OracleError } from '../../spec/errors.js';
import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD, type Operation, type Size } from '../../spec/short-term/trace.js';
import { type Awaitable, ask, type Dialogue } from '../engine/dialogue.js';
import { requireNumber } from '../subjects/session.js';
import { METHODS, methodFor, type Terms } from './offers.js';
import type { MemorySession } from './subject.js';

export interface Answer {
  /** The handle, clock, region or thread that the operation made. */
  readonly made?: number;
  /** `declined`: it answered null. */
  readonly refusal?: ErrorCode | 'declined';
}

/** Stands for a name that the subject never gave a number to. */
const UNKNOWN = -7;
const MAKERS: ReadonlySet<Operation['type']> = new Set(['malloc', 'realloc', 'clock', 'region', 'thread']);

/** Turns operations into calls, and names into the subject's numbers. Stale ones are kept, to try misuse with. */
export class Driver {
  private readonly session: Required<MemorySession>;
  private readonly handles = new Map<string, number>();
  private readonly clocks = new Map<string, number>();
  private readonly regions = new Map<string, number>();
  private readonly threads = new Map([[MAIN_THREAD, 0]]);
  private current: string | undefined = MAIN_THREAD;

  constructor(
    session: MemorySession,
    private readonly terms: Terms,
  ) {
    this.session = session as Required<MemorySession>;
    if (terms.exact) this.clocks.set(GLOBAL_CLOCK, OUR_GLOBAL_CLOCK);
  }

  *perform(operation: Operation): Dialogue<Answer> {
    const { thread = MAIN_THREAD } = operation;
    if (thread !== this.current) {
      const switched = yield* askOrRefusal(() => this.session.switchThread(this.threads.get(thread) ?? UNKNOWN));
      if (switched instanceof OracleError) return { refusal: switched.code };
      this.current = thread;
    }
    const answer = yield* askOrRefusal(() => this.call(operation, thread));
    if (answer instanceof OracleError) return { refusal: answer.code };
    if (operation.type === 'end') this.current = undefined;
    if (!MAKERS.has(operation.type)) return {};
    if (answer === null) return { refusal: 'declined' };
    const made = requireNumber(answer, methodFor(operation, this.terms) ?? operation.type);
    if ('object' in operation) this.handles.set(operation.object, made);
    else if (operation.type === 'clock')
      this.clocks.set(`${thread} ${operation.clock}`, made).set(operation.clock, made);
    else if (operation.type === 'region') this.regions.set(operation.region, made);
    else if (operation.type === 'thread') this.threads.set(operation.name, made);
    return { made };
  }

  private call(operation: Operation, thread: string): Awaitable<unknown> {
    const { session } = this;
    const handle = 'object' in operation ? (this.handles.get(operation.object) ?? UNKNOWN) : UNKNOWN;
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
        return this.terms.exact && session.verify(handle, 0, 0, 0);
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
export function askOrRefusal(call: () => unknown): Dialogue<unknown> {
  return ask(() => {
    try {
      return call();
    } catch (error) {
      if (error instanceof OracleError) return error;
      throw error;
    }
  });
}
