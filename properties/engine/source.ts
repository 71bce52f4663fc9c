import type { Case } from '../../spec/case.js';
import type { Check, Trigger } from './check.js';
import type { Guide } from './guide.js';
import { addTally, type Batch, emptyTally, runBatch, type Tally } from './search.js';

export const DEFAULT_RUNS = 1000;
const BATCH_CASES = 25;
const COSTLY_BATCH_CASES = 8;
/** By then a check's common faults are all on the list, and more cases would only find them again. */
const ENOUGH_FAILURES = { inProcess: 1000, remote: 150, budgeted: 12, costly: 3 };
const GUIDED = { share: 20, budgetMs: 6000 };

/** Other processes that run batches. */
export interface Jobs {
  readonly count: number;
  run(check: Check, batch: Batch): Promise<Tally>;
}

/** The generated cases of one check, in order, and how far a campaign has got with them. */
export class Source {
  readonly name: string;
  readonly budgetMs: number | undefined;
  /** In this shard. */
  readonly planned: number;
  readonly tally = emptyTally();
  private failures = 0;
  /** Batches that jobs have been given ahead of their turn. */
  private running: [cases: number, result: Promise<Tally>][] = [];

  constructor(
    readonly check: Check,
    runs: number,
    private readonly shard = { index: 1, count: 1 },
    readonly guide?: Guide,
  ) {
    const { share, budgetMs } = guide ? GUIDED : check;
    this.name = guide ? 'guided' : check.name;
    this.budgetMs = budgetMs;
    // A short run leaves out the costliest shapes.
    const cases = budgetMs !== undefined && runs < DEFAULT_RUNS ? Math.floor(runs * share) : Math.ceil(runs * share);
    this.planned = Math.ceil((cases - (shard.index - 1)) / shard.count);
  }

  get isOpen(): boolean {
    const { budgetMs, remote, share } = this.check;
    const enough =
      ENOUGH_FAILURES[budgetMs !== undefined ? (share < 0.2 ? 'costly' : 'budgeted') : remote ? 'remote' : 'inProcess'];
    return this.tally.cases < this.planned && this.failures < enough;
  }

  get lastIndex(): number {
    return this.indexOf(this.tally.cases - 1);
  }

  /** Other cases have run since the last batch. */
  async resume(): Promise<void> {
    this.running = [];
    await this.guide?.resume();
  }

  /** The next batch, up to its first failure. Those that ran ahead of that are dropped, so jobs change nothing. */
  async run(
    conditions: Omit<Batch, 'indices'>,
    avoided: readonly Trigger<Case>[],
    jobs: Jobs | undefined,
  ): Promise<Tally> {
    const { check, guide, tally, running } = this;
    const without = (one: Case): Case => avoided.reduce((left, trigger) => trigger.without(left), one);
    let ahead = running.reduce((sum, [cases]) => sum + cases, tally.cases);
    // A trigger is code, and a guide has a memory, so neither can go to another process.
    while (jobs && !guide && avoided.length === 0 && running.length < 2 * jobs.count - 1 && ahead < this.planned) {
      const batch = { ...conditions, indices: this.indicesFrom(ahead) };
      const result = jobs.run(check, batch);
      result.catch(() => undefined);
      running.push([batch.indices.length, result]);
      ahead += batch.indices.length;
    }
    const [cases, result] = running.shift() ?? [];
    const batch = { ...conditions, indices: this.indicesFrom(tally.cases) };
    const more = await (result ?? guide?.run(batch, without) ?? runBatch(check, batch, without));
    if (more.cases !== cases) this.running = [];
    if (more.failure) this.failures += 1;
    addTally(tally, more);
    return more;
  }

  private indicesFrom(first: number): number[] {
    const { budgetMs, share } = this.check;
    const size = Math.ceil((budgetMs === undefined ? BATCH_CASES : COSTLY_BATCH_CASES) * Math.min(1, share));
    return Array.from({ length: Math.min(size, this.planned - first) }, (_, more) => this.indexOf(first + more));
  }

  private indexOf(place: number): number {
    return this.shard.index - 1 + place * this.shard.count;
  }
}
