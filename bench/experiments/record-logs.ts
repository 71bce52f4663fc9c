import { spawnSync } from 'node:child_process';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type PlainFile, plainly } from '../../cli/log-to-short-term.js';
import { progress } from '../../cli/output.js';
import { readTraceFile } from '../../cli/readers/files.js';
import { withInput } from '../../cli/readers/input.js';

const LOCK_FILE = fileURLToPath(new URL('../../../package-lock.json', import.meta.url));

const PROGRAMS: Readonly<Record<string, readonly string[]>> = {
  'jq, sorting JSON': ['jq', '[.packages[] | {version, license}] | sort | unique | length', LOCK_FILE],
  'Perl, counting words': ['perl', '-Mstrict', '-MPOSIX', '-ne', '$::n{$_}++ for split /\\W+/', LOCK_FILE],
  'SQLite, building an index': [
    'sqlite3',
    ':memory:',
    "create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < 20000) select i, printf('%x', i * 7919 % 10007) k from n; create index x on t(k); select count(*) from (select k, group_concat(i) from t group by k);",
  ],
  'Ruby, starting': ['ruby', '-e', '1'],
};

export async function readLog(path: string): Promise<PlainFile> {
  return plainly(await withInput(path, (input) => readTraceFile(input, undefined)), basename(path));
}

/** Runs each program under valgrind. One that cannot be run is named in `skipped`. */
export async function recordLogs(scratch: string, skipped: string[]): Promise<Record<string, PlainFile>> {
  const logs: Record<string, PlainFile> = {};
  const path = join(scratch, 'malloc.log');
  for (const [name, command] of Object.entries(PROGRAMS)) {
    progress(`recording ${name}`);
    const flags = ['--trace-malloc=yes', '--undef-value-errors=no', `--log-file=${path}`];
    const { status } = spawnSync('valgrind', [...flags, ...command], { stdio: 'ignore' });
    if (status === 0) logs[name] = await readLog(path);
    else skipped.push(`Skipped "${name}": valgrind or ${command[0]} is missing or failed.`);
  }
  return logs;
}
