// Lets Stryker use the properties, and nothing else, as its tests.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

class Runner {
  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    this.killers = await import(pathToFileURL(join(process.cwd(), 'test/mutation/killers.mjs')));
    this.atLoad = new Set(Object.keys(globalThis.__stryker__.mutantCoverage?.static ?? {}));
  }

  async dryRun() {
    const failureMessage =
      (await this.killers.firstViolation('model/compaction/')) ??
      (await this.killers.firstViolation('model/short-term/'));
    return {
      status: 'complete',
      tests: [{ id: '0', name: 'properties', status: failureMessage ? 1 : 0, failureMessage, timeSpentMs: 1 }],
    };
  }

  async mutantRun({ activeMutant: { id, fileName } }) {
    // Code that runs as a module loads, or on other threads, takes its mutant from the environment of a new process.
    const needsProcess = this.atLoad.has(id) || /impl.compaction.parallel/.test(fileName);
    const failureMessage = needsProcess
      ? inProcessOfItsOwn(id, fileName)
      : await this.killers.firstViolation(fileName, id);
    return failureMessage
      ? { status: 'killed', killedBy: ['0'], failureMessage, nrOfTests: 1 }
      : { status: 'survived', nrOfTests: 1 };
  }
}

function inProcessOfItsOwn(id, fileName) {
  const env = { ...process.env, __STRYKER_ACTIVE_MUTANT__: id };
  const { status, stdout, stderr } = spawnSync(process.execPath, ['test/mutation/killers.mjs', fileName], {
    env,
    encoding: 'utf8',
    timeout: 40_000,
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
