import { join } from 'node:path';
import { Argument } from 'commander';
import { match } from 'ts-pattern';
import { z } from 'zod';
import { allocatorVector, arbitraryVectorTrace } from '../../properties/allocator/vectors.js';
import { arbitraryHeap } from '../../properties/compaction/generate/heaps.js';
import { caseAt } from '../../properties/engine/arbitrary.js';
import { writeWhole } from '../../properties/engine/store.js';
import { counted } from '../../properties/report/describe.js';
import { arbitraryTrace } from '../../properties/short-term/generate/arbitrary-trace.js';
import { heapVector, traceVector } from '../../properties/vectors.js';
import { FEATURES } from '../../spec/compaction/fields.js';
import { VECTORS_FORMAT, vectorsSchema } from '../../spec/vectors.js';
import { type Define, examples, seedOption, whole } from '../options.js';
import { type Outcome, progress } from '../output.js';

const FAMILIES = [
  'compaction',
  'generations',
  'weak-and-pinned',
  'compact-fit',
  'short-term',
  'regions',
  'reaps',
  'allocator',
] as const;
type Family = (typeof FAMILIES)[number];

interface Options {
  readonly seed?: number;
  readonly runs: number;
  readonly out: string;
}

export const defineVectors: Define = (command, act) => {
  command
    .description("write cases with the model's answers, and their JSON Schema, for a test suite in any language")
    .addArgument(new Argument('[family...]', 'the default is all').choices(FAMILIES))
    .addOption(seedOption('1'))
    .option('--runs <n>', 'cases for each family', whole(1, 1_000_000), 100)
    .option('--out <dir>', 'where to write them', 'vectors')
    .action((families: Family[], options: Options) =>
      act(async () => vectors(families.length > 0 ? families : FAMILIES, options)),
    );
  examples(command, 'vectors compaction --runs 500 --out test/vectors');
};

function vectors(families: readonly Family[], { seed = 1, runs, out }: Options): Outcome {
  const files = families.map((family) => join(out, `${family}.json`));
  for (const [index, family] of families.entries()) writeWhole(files[index], fileOf(family, seed, runs));
  const schema = join(out, 'vectors.schema.json');
  writeWhole(schema, `${JSON.stringify(z.toJSONSchema(vectorsSchema), null, 2)}\n`);
  return {
    violated: false,
    json: { seed, runs, files, schema },
    text: [`Wrote ${counted(runs, 'case')} to each of ${files.join(', ')}. Their schema is ${schema}.`],
  };
}

/** One vector a line, so that a large file can also be read without a JSON parser that streams. */
function* fileOf(family: Family, seed: number, runs: number): Generator<string> {
  const arbitrary = match(family)
    .with('compaction', 'generations', 'weak-and-pinned', () =>
      arbitraryHeap({ layouts: family !== 'compaction', features: family === 'weak-and-pinned' ? FEATURES : [] }).map(
        heapVector,
      ),
    )
    .with('allocator', () => arbitraryVectorTrace().map<object>(allocatorVector))
    .otherwise((memory) => arbitraryTrace(memory).map<object>(traceVector));
  yield `${JSON.stringify({ ...VECTORS_FORMAT, seed }).slice(0, -1)},"vectors":[\n`;
  for (let index = 0; index < runs; index++) {
    progress(`${family}: ${index} of ${runs}`);
    yield `${JSON.stringify(caseAt(arbitrary, seed, index))}${index + 1 < runs ? ',' : ''}\n`;
  }
  yield ']}\n';
}
