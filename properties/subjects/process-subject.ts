import { quote } from '../../spec/errors.js';
import type { CompactorPlan, WrittenSlot } from '../compaction/compactor-subject.js';
import { SubjectError } from '../runner/dialogue.js';
import type { MemoryHooks } from '../short-term/memory-subject.js';
import { CAN_RESTART, Child } from './child.js';
import { type Subject, validateSubject } from './declaration.js';
import { type Greeting, shakeHands } from './handshake.js';
import { type Call, compactorRequests, memoryRequests, requestFor } from './protocol.js';
import type { Session } from './subject.js';
import { Wire } from './wire.js';

/** A subject in another process. Call `disconnect` when you are done with it. */
export type ProcessSubject = Subject & { disconnect(): Promise<void> };

/** Starts a shell command that speaks the protocol of docs/protocol.md. */
export async function connect(command: string): Promise<ProcessSubject> {
  const link = new Link(command);
  try {
    const { kind, name = command, limits } = await link.start();
    const subject = {
      ...{ kind, name, limits },
      open: (argument: MemoryHooks & CompactorPlan) =>
        kind === 'compactor' ? link.openCompactor(argument) : link.openMemory(argument),
      ready: () => link.ready(),
      disconnect: async () => void (await link.stop()),
    };
    return validateSubject(subject) as ProcessSubject;
  } catch (error) {
    await link.stop();
    throw error;
  }
}

const RESTART_MS = 2000;

function restarted(child: Child): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, RESTART_MS, false);
    const settle = (isDone: boolean): true => {
      clearTimeout(timer);
      resolve(isDone);
      return true;
    };
    child.send(
      'restart',
      ([word]) => settle(word === 'ok'),
      () => settle(false),
    );
  });
}

/** Keeps one process for as long as it can `reset` and nothing has gone wrong; otherwise each case gets a new one. */
class Link {
  private child: Child | undefined;
  private greeting: Greeting | undefined;
  private isFresh = false;

  constructor(private readonly command: string) {}

  async start(): Promise<Greeting> {
    await this.stop();
    this.child = new Child(this.command);
    this.greeting = await shakeHands(this.child, this.command);
    this.isFresh = true;
    return this.greeting;
  }

  async ready(): Promise<void> {
    const { child } = this;
    const offers = (request: string): boolean => this.greeting?.offers.has(request) ?? false;
    if (child?.isUsable && (this.isFresh || offers('reset'))) return;
    if (child?.isUsable && offers('restart') && CAN_RESTART && (await restarted(child))) {
      await shakeHands(child, this.command);
      this.isFresh = true;
    } else await this.start();
  }

  async stop(): Promise<string | undefined> {
    const { child } = this;
    this.child = undefined;
    return child?.stop();
  }

  openMemory(hooks: MemoryHooks): Promise<Session> {
    const wire = new Wire();
    const call = this.caller(wire, ([notice, handle, ...rest]) => {
      if ((notice !== 'freed' && notice !== 'finalized') || rest.length > 0)
        throw new Error('expected "ok", "freed HANDLE" or "finalized HANDLE"');
      hooks[notice](wire.number(handle));
    });
    return this.open(call, memoryRequests(call, wire));
  }

  async openCompactor({ objects, references, data, roots }: CompactorPlan): Promise<Session> {
    const wire = new Wire();
    const written: WrittenSlot[] = [];
    const call = this.caller(wire, ([notice, first, second]) => {
      if (notice === 'wrote') written.push({ object: wire.number(first), index: wire.number(second) });
      else if (notice === 'wrote-root') written.push({ root: wire.number(first) });
      else throw new Error('expected "ok", "wrote ADDRESS INDEX" or "wrote-root INDEX"');
    });
    const session = await this.open(call, compactorRequests(call, wire, written));
    if (this.greeting?.offers.has('plan')) await call('plan', [objects, references, data, roots], () => undefined);
    return session;
  }

  private async open(call: Call, requests: object): Promise<Session> {
    const offers = this.greeting?.offers ?? new Set();
    const methods = Object.entries(requests).filter(([method]) => offers.has(requestFor(method)));
    const known = ['reset', 'restart', 'plan', ...Object.keys(requests).map(requestFor)];
    const unknown = [...offers].find((request) => !known.includes(request));
    if (unknown) throw new SubjectError(`the subject offers ${quote(unknown)}, which is none of ${known.join(', ')}`);
    const mustReset = !this.isFresh;
    this.isFresh = false;
    this.child?.forgetStderr();
    if (mustReset) await call('reset', [], () => undefined);
    return {
      ...Object.fromEntries([...methods, ['isRemote', true]]),
      close: (failed: boolean) => (failed ? this.stop() : undefined),
    };
  }

  private caller(wire: Wire, onNotice: (words: string[]) => void): Call {
    const child = this.child as Child;
    return (request, operands, parse) =>
      new Promise((resolve, reject) => {
        let line = request;
        for (const operand of operands) line += ` ${wire.word(operand)}`;
        const listen = (words: string[]): boolean => {
          if (words[0] === 'ok') resolve(parse(words.slice(1)));
          else onNotice(words);
          return words[0] === 'ok';
        };
        child.send(line, listen, reject);
      });
  }
}
