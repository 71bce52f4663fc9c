import { OracleError } from '../../spec/errors.js';
import { type Awaitable, SubjectError } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { interpret, type Machine } from '../subjects/interpreter.js';
import type { Link } from '../subjects/link.js';
import { type Answer, codeIn, History, type ScriptHost } from '../subjects/script.js';
import { openSession, requireNumber } from '../subjects/session.js';
import * as I from './instructions.js';
import { filledRanges, fillView, MOST_BYTES_FILLED, type Range, verifyView } from './payload.js';
import type { RemoteArena } from './requests.js';
import { judgeIntegrity } from './rules/contents.js';
import type { AllocatorSession } from './subject.js';

const GUARD_BYTE = 0xfd;
const GUARD = Buffer.alloc(I.GUARD_BYTES, GUARD_BYTE);

interface Slot {
  handle: number;
  size: number;
  /** What the program may write. */
  room: number;
  filled: number;
  alignment: number;
  seed: number;
}

/** Runs scripts in the adapter if that can, and otherwise by calling the session's methods. */
export function hostOf(open: () => Awaitable<AllocatorSession>, link: Link | undefined): ScriptHost {
  if (link?.offers('script')) return link;
  return {
    *open(judge) {
      const machine = new SessionMachine(yield* openSession(judge, open), judge);
      return (script, follow) => interpret(script, machine, new History(script.count), follow);
    },
  };
}

function then<T>(answer: Awaitable<T>, next: (value: T) => Answer): Awaitable<Answer> {
  return answer instanceof Promise ? answer.then(next) : next(answer);
}

const zero = (): Answer => 0;
const firstWrong = (answers: readonly unknown[]): Answer =>
  answers.map((one) => requireNumber(one, 'verify')).find((at) => at >= 0) ?? -1;

/** What heap_oracle.h does for C. */
class SessionMachine implements Machine {
  private readonly session: Required<AllocatorSession>;
  private readonly slots: (Slot | undefined)[] = [];
  private readonly marks: unknown[] = [];
  private arena: Uint8Array | undefined;

  constructor(
    session: AllocatorSession,
    private readonly judge: Judge,
  ) {
    this.session = session as Required<AllocatorSession>;
  }

  get answersPerTurn(): number {
    return this.judge.isCareful ? 1 : 32;
  }

  mayRunAhead(code: number): boolean {
    const isNeeded = code <= I.REALLOC_SIZED || code === I.USABLE_SIZE || code === I.ARENA_MARK || code === I.USE_ARENA;
    return !isNeeded && !this.judge.isCareful && this.session.isRemote === true;
  }

  perform(words: Uint32Array, at: number): Awaitable<Answer> {
    const { session, slots } = this;
    const code = codeIn(words[at]);
    const index = words[at + 1];
    if (code <= I.ALIGNED_ALLOC) slots[index] = undefined;
    const slot = slots[index] as Slot;
    if (code > I.ALIGNED_ALLOC && code <= I.VERIFY_ZEROS && !slot) return undefined;
    if (code >= I.FREE && code <= I.FORGET) slots[index] = undefined;
    // This runs for every instruction, where ts-pattern would cost more than the subject.
    switch (code) {
      case I.VERIFY:
        return this.compare(slot, slot.filled, false);
      case I.FILL:
        return this.fill(slot, words[at + 2]);
      case I.FREE:
        return then(session.free(slot.handle), zero);
      case I.FREE_SIZED:
        return then(session.freeSized(slot.handle, slot.size, slot.alignment), zero);
      case I.USABLE_SIZE:
        return then(session.usableSize(slot.handle), (bytes) => {
          if (words[at + 2] && bytes > slot.size) slot.room = bytes;
          return requireNumber(bytes, 'usableSize');
        });
      case I.USED_BYTES:
        return then(session.usedBytes(), (bytes) => requireNumber(bytes, 'usedBytes'));
      case I.VERIFY_ZEROS:
        return this.compare(slot, slot.size, true);
      case I.FORGET:
        return 0;
      default:
        return code <= I.REALLOC_SIZED ? this.request(code, words, at) : this.upkeep(code, words, at);
    }
  }

  private request(code: number, words: Uint32Array, at: number): Awaitable<Answer> {
    const { session, slots } = this;
    const sized = (from: number): number =>
      session.isRemote ? (I.exactSizeAt(words, from) as unknown as number) : I.sizeAt(words, from);
    const old = slots[words[at + 1]] as Slot;
    const size = I.sizeAt(words, at + 2) * (code === I.CALLOC ? I.sizeAt(words, at + 4) : 1);
    const alignment = code === I.ALIGNED_ALLOC ? words[at + 4] : code === I.REALLOC_SIZED ? old.alignment : 0;
    let answer: Awaitable<number | null>;
    try {
      if (code === I.MALLOC) answer = session.malloc(sized(at + 2));
      else if (code === I.CALLOC) answer = session.calloc(sized(at + 2), sized(at + 4));
      else if (code === I.ALIGNED_ALLOC) answer = session.alignedAlloc(alignment, sized(at + 2));
      else if (code === I.REALLOC) answer = session.realloc(old.handle, sized(at + 2));
      else answer = session.reallocSized(old.handle, old.size, alignment, sized(at + 2));
    } catch (error) {
      // That is how this package's own allocators decline.
      if (error instanceof OracleError && (error.code === 'out-of-memory' || error.code === 'bad-size')) return null;
      throw error;
    }
    return then(answer, (granted) => {
      if (granted === null) return null;
      const handle = requireNumber(granted, REQUESTS[code - 1]);
      // A sized realloc keeps only what it was told of.
      const filled =
        code === I.REALLOC_SIZED && old.filled > old.size
          ? Math.min(old.size, filledRanges(old.filled)[0][1])
          : (old?.filled ?? 0);
      slots[words[at + 1]] = { handle, size, room: size, filled, alignment, seed: old?.seed ?? 0 };
      return handle;
    });
  }

  private upkeep(code: number, words: Uint32Array, at: number): Awaitable<Answer> {
    const { session, marks, arena } = this;
    const first = words[at + 1];
    switch (code) {
      case I.ARENA_MARK:
        return then(session.arenaMark(), (mark) => {
          marks[first] = mark;
          return 0;
        });
      case I.ARENA_REWIND:
        return then(session.arenaRewind(marks[first] as never), zero);
      case I.ARENA_RESET:
        return then(session.arenaReset(), zero);
      case I.USE_ARENA:
        return this.useArena(first, words[at + 2], words[at + 3]);
      case I.VERIFY_GUARDS:
        return arena ? damagedGuard(arena) : (session as unknown as RemoteArena).verifyGuards();
      case I.CHECK_INTEGRITY:
        return then(session.checkIntegrity(), (verdict) => {
          if (typeof verdict === 'number')
            throw new SubjectError('checkIntegrity() must give true, false or a text, and gave a number');
          // A history holds only numbers, so a complaint goes to the rule directly.
          if (typeof verdict === 'string' && verdict !== '') judgeIntegrity(this.judge, false, verdict);
          return Number(verdict !== false);
        });
      case I.MAINTAIN:
        return then(session.maintain(first), zero);
      case I.USED_BLOCKS:
        return then(session.usedBlocks(), (count) => requireNumber(count, 'usedBlocks'));
      case I.PAGES_IN_USE:
        return then(session.pagesInUse(), (count) => requireNumber(count, 'pagesInUse'));
      case I.SIZE_CLASS:
        return then(session.sizeClass(I.sizeAt(words, at + 1)), (found) => found?.blockBytes ?? null);
      default:
        return undefined;
    }
  }

  private useArena(bytes: number, offset: number, content: number): Awaitable<Answer> {
    if (this.session.isRemote) return (this.session as unknown as RemoteArena).useArena(bytes, offset, content);
    const start = I.GUARD_BYTES + offset;
    this.arena = new Uint8Array(start + bytes + I.GUARD_BYTES)
      .fill(GUARD_BYTE)
      .subarray(start, start + bytes)
      .fill(content);
    return then(this.session.useArena(this.arena), (answer) => (answer === false ? null : start));
  }

  private viewOf({ handle, room }: Slot): Uint8Array | undefined {
    const { session, arena } = this;
    if (session.fill !== undefined && session.verify !== undefined) return undefined;
    return session.bytes !== undefined || !arena
      ? session.bytes(handle, room)
      : new Uint8Array(arena.buffer).subarray(handle, handle + room);
  }

  /** Null: the block does not lie in the subject's memory. */
  private fill(slot: Slot, seed: number): Awaitable<Answer> {
    const { handle, room } = Object.assign(slot, { seed, filled: slot.room });
    const view = this.viewOf(slot);
    if (!view)
      return this.onRanges(
        filledRanges(room),
        ([start, end]) => this.session.fill(handle, start, end, seed),
        (answers) => (answers.includes(false) ? null : 0),
      );
    if (view.length === room && room <= MOST_BYTES_FILLED) fillView(view, 0, seed);
    else for (const [start, end] of filledRanges(room)) fillView(view.subarray(start, end), start, seed);
    return view.length >= room ? 0 : null;
  }

  private compare(slot: Slot, bytes: number, isZeros: boolean): Awaitable<Answer> {
    const { session } = this;
    const { handle, room, seed } = slot;
    const view = this.viewOf(slot);
    if (view?.length === bytes && bytes === room && !isZeros && bytes <= MOST_BYTES_FILLED)
      return verifyView(view, 0, seed);
    const ranges = filledRanges(bytes).flatMap(([start, end]): Range[] =>
      start < room ? [[start, Math.min(end, room)]] : [],
    );
    const call = ([start, end]: Range): Awaitable<number> => {
      if (!view) return isZeros ? session.verifyZeros(handle, start, end) : session.verify(handle, start, end, seed);
      if (view.length < end) return view.length;
      return isZeros
        ? firstNonZero(view.subarray(start, end), start)
        : verifyView(view.subarray(start, end), start, seed);
    };
    return this.onRanges(ranges, call, firstWrong);
  }

  private onRanges(
    ranges: readonly Range[],
    call: (range: Range) => unknown,
    judge: (answers: unknown[]) => Answer,
  ): Awaitable<Answer> {
    const answers = ranges.map(call);
    return answers.some((answer) => answer instanceof Promise) ? Promise.all(answers).then(judge) : judge(answers);
  }
}

const REQUESTS = ['malloc', 'calloc', 'alignedAlloc', 'realloc', 'reallocSized'];
const ZEROS = Buffer.alloc(MOST_BYTES_FILLED);

function firstNonZero(view: Uint8Array, offset: number): number {
  return ZEROS.compare(view, 0, view.length, 0, view.length) === 0 ? -1 : offset + view.findIndex((byte) => byte !== 0);
}

function damagedGuard({ buffer, byteOffset, length }: Uint8Array): number {
  for (const [side, start] of [byteOffset - I.GUARD_BYTES, byteOffset + length].entries()) {
    const guard = new Uint8Array(buffer, start, I.GUARD_BYTES);
    if (!GUARD.equals(guard)) return side * I.GUARD_BYTES + guard.findIndex((byte) => byte !== GUARD_BYTE);
  }
  return -1;
}
