import { quote } from '../../spec/errors.js';
import { kebabCase } from '../../spec/words.js';
import type { Coverage, Remote } from '../engine/check.js';
import { type Dialogue, SubjectError } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { CAN_RESTART, Child } from './child.js';
import { CoverageReader, functionsWithout } from './coverage.js';
import { type Greeting, shakeHands } from './handshake.js';
import type { Call } from './protocol.js';
import type { RunScript, Script, ScriptHost } from './script.js';
import { ScriptReply } from './script-reply.js';
import type { Session } from './session.js';
import { Wire } from './wire.js';

/** Requests that belong to no family. */
const COMMON_REQUESTS = ['reset', 'restart', 'fork', 'script', 'coverage', 'threads'];
const RESTART_MS = 2000;

/** Keeps one process for as long as it can become as new and nothing has gone wrong; otherwise each case gets a new one. */
export class Link implements Remote, ScriptHost {
  greeting!: Greeting;
  private child: Child | undefined;
  private reader: CoverageReader | undefined;
  private isFresh = false;
  /** Cases that were started before their turn. */
  private readonly ahead = new Map<Script, ScriptReply>();

  constructor(
    private readonly command: string,
    private readonly environment: Readonly<Record<string, string>> = {},
  ) {}

  offers(request: string): boolean {
    return this.greeting.offers.has(request);
  }

  async start(): Promise<void> {
    await this.stop();
    this.child = new Child(this.command, this.environment);
    this.reader = new CoverageReader(this.child);
    this.greeting = await shakeHands(this.child, this.command);
    this.isFresh = true;
  }

  async ready(): Promise<void> {
    const { child } = this;
    if (this.ahead.size > 0 || (child?.isUsable && (this.isFresh || this.renewal))) return;
    if (child?.isUsable && this.offers('restart') && CAN_RESTART && (await restarted(child))) {
      await shakeHands(child, this.command);
      this.isFresh = true;
    } else await this.start();
  }

  /** Ends the process, and gives what it wrote to stderr. */
  async stop(): Promise<string | undefined> {
    const { child } = this;
    this.child = undefined;
    this.ahead.clear();
    return child?.stop();
  }

  async coverage(wantsCompares: boolean): Promise<Coverage | undefined> {
    return this.child?.isUsable && this.offers('coverage') ? this.reader?.ask(wantsCompares) : undefined;
  }

  readonly functionsWithout = functionsWithout;

  /** For requests in the session that is open. */
  caller(wire: Wire, onNotice: (words: string[]) => void): Call {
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

  /** A new session, with those of a family's methods that the subject offers. */
  async session(methods: object, otherRequests: readonly string[] = []): Promise<Session> {
    const known = [...COMMON_REQUESTS, ...otherRequests, ...Object.keys(methods).map(kebabCase)];
    const unknown = [...this.greeting.offers].find((request) => !known.includes(request));
    if (unknown) throw new SubjectError(`the subject offers ${quote(unknown)}, which is none of ${known.join(', ')}`);
    await new Promise<void>((resolve, reject) => this.makeAsNew(resolve, reject));
    const offered = Object.entries(methods).filter(([method]) => this.offers(kebabCase(method)));
    return { ...Object.fromEntries(offered), isRemote: true, close: (failed) => (failed ? this.stop() : undefined) };
  }

  *open(judge: Judge): Dialogue<RunScript> {
    const wire = new Wire();
    let isFirst = true;
    let reply: ScriptReply | undefined;
    const isSound = (): boolean =>
      judge.isProbe && this.renewal !== undefined && reply?.isDone === true && this.ahead.size === 0;
    judge.cleanUp = (failed) => (failed && !isSound() ? this.stop() : undefined);
    return (script, follow) => {
      reply = this.ahead.get(script) ?? this.send(script, wire, isFirst, judge.isCareful);
      this.ahead.delete(script);
      isFirst = false;
      return reply.await(follow);
    };
  }

  sendAhead(script: Script): void {
    if (this.child?.isUsable && this.renewal && !this.ahead.has(script))
      this.ahead.set(script, this.send(script, new Wire(), true, false));
  }

  private get renewal(): string | undefined {
    return this.offers('reset') ? 'reset' : this.offers('fork') ? 'fork' : undefined;
  }

  private send(script: Script, wire: Wire, isFirst: boolean, isCareful: boolean): ScriptReply {
    const reply = new ScriptReply(script, wire);
    const fail = (error: Error): void => {
      // Only the first script that has no end is to blame. The later ones are sent again when their turn comes.
      const blamed = [...this.ahead.values()].find(({ isDone }) => !isDone);
      if (this.ahead.get(script) === reply && blamed !== reply) this.ahead.delete(script);
      reply.fail(error);
    };
    if (isFirst) this.makeAsNew(() => undefined, fail);
    reply.sendTo(this.child as Child, isCareful, fail);
    return reply;
  }

  private makeAsNew(resolve: () => void, reject: (error: Error) => void): void {
    const { isFresh, child } = this;
    this.isFresh = false;
    child?.forgetStderr();
    const listen = ([word]: string[]): boolean => {
      if (word === 'ok') resolve();
      else if (word !== 'freed' && word !== 'finalized') throw new Error('expected "ok"');
      return word === 'ok';
    };
    if (isFresh) resolve();
    else child?.send(this.renewal ?? 'reset', listen, reject);
  }
}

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
