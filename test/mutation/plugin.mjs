// Lets Stryker use the properties, and nothing else, as its tests.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { pathToFileURL } from 'node:url';
import { EXPLANATIONS, nameOf } from './report.mjs';

const ONLY_ON_THREADS = /impl.compaction.parallel/;
const STARTS_THREADS = /parallel.(pool|parallel-src)\.ts/;
const ALSO_ON_THREADS = /impl.compaction.(collector|marker|lisp2|src)\.ts/;

const fromSandbox = (name) => import(pathToFileURL(join(process.cwd(), 'test/mutation', name)));

class Runner {
  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    this.atLoad = new Set();
    globalThis.__stryker__ = { reached: this.atLoad };
    this.killers = await fromSandbox('killers.mjs');
    globalThis.__stryker__.reached = undefined;
  }

  async dryRun() {
    const failureMessage = await (await fromSandbox('corpus.mjs')).writeCorpus();
    return {
      status: 'complete',
      tests: [{ id: '0', name: 'properties', status: failureMessage ? 1 : 0, failureMessage, timeSpentMs: 1 }],
    };
  }

  async mutantRun({ activeMutant }) {
    // Stryker starts another runner, and gives it this mutant.
    if (this.isDamaged) process.exit(1);
    const failureMessage = await this.kill(activeMutant);
    return failureMessage
      ? { status: 'killed', killedBy: ['0'], failureMessage, nrOfTests: 1 }
      : { status: 'survived', nrOfTests: 1 };
  }

  async kill(mutant) {
    const { id, fileName } = mutant;
    const isKnown = isExplained(mutant);
    const { isReached, killInThisThread, killOnThreads } = this.killers;
    if ((this.atLoad.has(id) && !isReached(id)) || STARTS_THREADS.test(fileName)) return killInNewProcess(id, isKnown);
    if (ONLY_ON_THREADS.test(fileName)) return killOnThreads(id, isKnown);
    const kill = await killInThisThread(id, isKnown);
    if (!kill) return ALSO_ON_THREADS.test(fileName) ? killOnThreads(id, isKnown) : undefined;
    // A mutant can damage a module's constant, and every later one would then seem to be killed.
    this.isDamaged = await kill.failsWithoutMutant();
    return this.isDamaged ? killInNewProcess(id, isKnown) : kill.rule;
  }
}

function isExplained({ fileName, location: { start, end }, replacement }) {
  // Here lines and columns count from 0, and in the report from 1.
  const fromOne = ({ line, column }) => ({ line: line + 1, column: column + 1 });
  const name = nameOf(readFileSync(fileName, 'utf8'), {
    location: { start: fromOne(start), end: fromOne(end) },
    replacement,
  });
  const [, groups = []] = Object.entries(EXPLANATIONS).find(([file]) => fileName.endsWith(normalize(`/${file}`))) ?? [];
  return groups.some(({ mutants }) => mutants.includes(name));
}

function killInNewProcess(id, isKnown) {
  const { status, stdout, stderr } = spawnSync(process.execPath, ['test/mutation/killers.mjs', String(isKnown)], {
    env: { ...process.env, __STRYKER_ACTIVE_MUTANT__: id },
    encoding: 'utf8',
    timeout: 300_000,
    killSignal: 'SIGKILL',
  });
  return status === 0 ? undefined : stdout || stderr.slice(0, 300) || 'it did not end';
}

const MESSAGE_POSITIONS = { refuse: 1, refusal: 1, OracleError: 1, Error: 0, badInput: 0 };

const ignorer = {
  shouldIgnore(path) {
    if (path.isCallExpression() && path.node.callee.name === 'invariant')
      return 'an assertion, which correct code never trips';
    if (path.isFunctionDeclaration() && path.node.id.name === 'requireWalkable')
      return 'an assertion, which correct code never trips';
    if (path.listKey === 'arguments' && MESSAGE_POSITIONS[path.parent.callee?.name] === path.key)
      return 'the wording of a message';
    return undefined;
  },
};

export const strykerPlugins = [
  { kind: 'TestRunner', name: 'properties', injectableClass: Runner },
  { kind: 'Ignore', name: 'messages-and-assertions', value: ignorer },
];
