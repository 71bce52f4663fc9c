import { ask, type Dialogue } from '../engine/dialogue.js';
import type { Child } from './child.js';
import { History, RECORD, type Script } from './script.js';
import type { Wire } from './wire.js';

const RECORD_BYTES = 12;
const MOST_NOTICES = 1 << 24;

/** A script that has been sent to another process, and its history as it comes in. */
export class ScriptReply {
  readonly history: History;
  isDone = false;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  constructor(
    private readonly script: Script,
    private readonly wire: Wire,
  ) {
    this.history = new History(script.count);
  }

  get hasEnded(): boolean {
    return this.isDone || this.failure !== undefined;
  }

  /** A careful adapter sends each answer at once, so that a crash or a hang is put down to the right step. */
  sendTo(child: Child, isCareful: boolean, onFailure: (error: Error) => void): void {
    const { words, length, slots } = this.script;
    child.sendBytes(
      `script ${length} ${slots} ${Number(isCareful)}`,
      new Uint8Array(words.buffer, 0, 4 * length),
      (bytes) => this.read(bytes),
      onFailure,
    );
  }

  fail(error: Error): void {
    this.failure ??= error;
    this.wake?.();
  }

  /** Each wait has the time limit of one call, however long the script is. */
  *await(follow: (history: History) => void): Dialogue<History> {
    for (;;) {
      follow(this.history);
      if (this.isDone) return this.history;
      yield* ask(() => {
        if (this.failure) throw this.failure;
        return new Promise<void>((resolve) => {
          this.wake = resolve;
        });
      });
    }
  }

  private read(bytes: Buffer): { used: number; isLast: boolean } {
    const { history, script, wire } = this;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let used = 0;
    for (; used + RECORD_BYTES <= bytes.length && !this.isDone; used += RECORD_BYTES) {
      const kind = view.getUint32(used, true);
      const value = wire.fromHalves(view.getUint32(used + 4, true), view.getUint32(used + 8, true));
      if (kind <= RECORD.skipped) {
        if (history.length === script.count) throw new Error('there are more answers than instructions');
        history.kinds[history.length] = kind;
        history.values[history.length++] = value;
      } else if (kind === RECORD.end) this.isDone = true;
      else if (kind > RECORD.finalized) throw new Error(`no record has the kind ${kind}`);
      else if (history.notices.length === MOST_NOTICES) throw new Error(`a script may have ${MOST_NOTICES} notices`);
      else history.notify(kind === RECORD.freed ? 'freed' : 'finalized', value);
    }
    this.wake?.();
    return { used, isLast: this.isDone };
  }
}
