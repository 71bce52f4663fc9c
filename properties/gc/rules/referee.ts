import { GC_STEPS, type GcOperation } from '../../../spec/gc/operations.js';
import type { GcProgram } from '../../../spec/gc/program.js';
import { SubjectError } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { Answer, History } from '../../subjects/script.js';
import { observe } from '../observation.js';
import { fetches } from '../run/instructions.js';
import type { Action } from '../run/plan.js';
import { Twin } from '../run/twin.js';
import type { GcOffer } from '../subject.js';
import { Answers } from './answers.js';
import { Deaths } from './deaths.js';
import { Reclaiming } from './reclaiming.js';
import { EVIDENCE, Situations } from './situations.js';

/** Holds the histories of one program to the rules. It needs no subject. */
export class Referee {
  readonly twin: Twin;
  private readonly answers: Answers;
  private readonly deaths: Deaths;
  private readonly reclaiming: Reclaiming;
  private readonly situations: Situations;
  private readonly hasRun: Uint8Array;
  private actions: readonly Action[] = [];
  /** How many of the script's actions, instructions and notices have been judged. */
  private judged = 0;
  private instructions = 0;
  private notices = 0;
  private lastAnswer: Answer;
  private isRefused = false;

  constructor(
    private readonly program: GcProgram,
    offer: GcOffer,
    private readonly judge: Judge,
  ) {
    this.twin = new Twin(offer.limits);
    this.answers = new Answers(this.twin, judge);
    this.deaths = new Deaths(this.twin, judge);
    this.reclaiming = new Reclaiming(this.twin, this.deaths, judge, offer.habits);
    this.situations = new Situations(this.twin, judge);
    this.hasRun = new Uint8Array(program.operations.length + 2);
  }

  get lastGranted(): GcOperation | undefined {
    return this.reclaiming.lastGranted;
  }

  /** Judges a script's history as it grows. */
  follower(actions: readonly Action[]): (history: History) => void {
    Object.assign(this, { actions, judged: 0, instructions: 0, notices: 0, isRefused: false });
    this.judge.step = actions[0].step;
    return (history) => {
      while (this.judged < actions.length && !this.isRefused) {
        const action = actions[this.judged];
        const end = this.instructions + (fetches(action.operation) ? 2 : 1);
        this.judge.step = action.step;
        if (end > history.length) return;
        this.instructions = end;
        this.judged += 1;
        this.take(action, history);
      }
    };
  }

  /** The last action of a script that is over, and its answer. */
  endOf(history: History): [Action, Answer] {
    if (history.length > this.instructions)
      throw new SubjectError('a script must stop after an answer that differs from the expected one, and this went on');
    if (this.judged < this.actions.length && !this.isRefused)
      throw new SubjectError('a script stopped before its end, though each answer was the expected one');
    this.hear(history, Number.POSITIVE_INFINITY);
    return [this.actions[this.judged - 1], this.lastAnswer];
  }

  close(): void {
    const { judge } = this;
    for (const rules of [this.answers, this.situations]) rules.close();
    judge.witness(EVIDENCE.reclaimed, this.deaths.gone.size);
    this.program.operations.slice(0, judge.step).forEach(({ type }, index) => {
      const isCall = type !== 'repeat' && type !== 'done' && type !== 'verify';
      if (isCall && !this.hasRun[index + 1] && index + 1 !== judge.step) judge.leftOut.push(index + 1);
    });
  }

  private take(action: Action, history: History): void {
    const { judge, twin } = this;
    const { operation, purpose } = action;
    const answer = answerAt(history, this.instructions - 1, operation);
    judge.steps += 1;
    this.lastAnswer = answer;
    this.isRefused = answer === 0 && GC_STEPS[operation.type].gives === 'grant';
    if (purpose !== 'baseline') this.hasRun[action.step] = 1;
    try {
      this.answers.check(action, answer);
    } catch (violation) {
      judge.watcher?.(() => observe(twin, this.deaths, action, answer, 'wrong'));
      throw violation;
    }
    const heard = this.notices;
    try {
      this.situations.before(action, answer);
      this.reclaiming.before(action, answer);
      if (twin.apply(operation, answer, purpose === 'walk')) this.reclaiming.afterRevival();
      this.hear(history, this.instructions);
      this.deaths.settle(operation.type === 'collect');
      if (operation.type === 'collect') this.reclaiming.afterCollection();
    } finally {
      const notices = judge.watcher && history.notices.slice(heard, this.notices);
      if (notices && (notices.length > 0 || (purpose !== 'baseline' && this.isWorthShowing(action))))
        judge.watcher?.(() => observe(twin, this.deaths, action, answer, notices));
    }
  }

  /** Of a walk, only the end. */
  private isWorthShowing({ purpose, step }: Action): boolean {
    const next = this.actions[this.judged];
    return purpose !== 'walk' || next?.step !== step;
  }

  private hear({ notices }: History, before: number): void {
    for (; this.notices < notices.length && notices[this.notices].at < before; this.notices++) {
      const { type, value } = notices[this.notices];
      if (type === 'freed') this.deaths.freed(value);
      else this.reclaiming.afterFinalizer(this.deaths.finalized(value));
    }
  }
}

/** A C adapter reads a null root as −1. */
function answerAt(history: History, index: number, operation: GcOperation): Answer {
  const answer = history.at(index);
  if (answer === undefined) throw new SubjectError('no instruction of a collector may be answered with "skipped"');
  if (GC_STEPS[operation.type].gives === 'grant') return answer ? 1 : 0;
  return answer === -1 && (fetches(operation) || operation.type === 'read') ? null : answer;
}
