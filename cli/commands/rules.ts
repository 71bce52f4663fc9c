import { runCampaign } from '../../properties/engine/campaign.js';
import { REFUTED_CLAIMS } from '../../properties/families.js';
import { describeCounterexample } from '../../properties/report/describe.js';
import { caseText } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { badInput, quote } from '../../spec/errors.js';
import { RULE_NAMES, RULES, type RuleName } from '../../spec/rules.js';
import { type Define, examples, seedOption } from '../options.js';
import { type Outcome, progress } from '../output.js';
import { report } from '../reports/violations.js';

interface Options {
  readonly seed?: number;
  readonly out?: string;
}

export const defineRules: Define = (command, act) => {
  command
    .description('list the rules with their sources, and find a counterexample to each refuted claim')
    .argument('[part]', 'only rules whose name holds this')
    .addOption(seedOption('1'))
    .option('--out <dir>', 'also save the counterexamples here')
    .action((part: string | undefined, options: Options) => act(() => rules(part ?? '', options)));
  examples(command, 'rules', 'rules printed-table-two');
};

async function rules(part: string, { seed, out }: Options): Promise<Outcome> {
  const names = RULE_NAMES.filter((name) => name.includes(part));
  if (names.length === 0) throw badInput(`no rule's name holds ${quote(part)}`);
  const entries = [];
  const text: string[] = [];
  for (const name of names) {
    const { refuted, statement, source, departure } = RULES[name];
    const found = refuted && (await refute(name, seed));
    const saved = found && out !== undefined ? (await report([found], out))[0] : undefined;
    const status = refuted ? 'refuted' : 'holds';
    entries.push({
      name,
      status,
      statement,
      source,
      departure,
      counterexample: found && { ...found.violation, case: caseText(found.case), file: saved?.json.file },
    });
    const prose = [
      statement,
      `Source: ${source}`,
      ...(departure ? [`${refuted ? 'Why not' : 'Departure'}: ${departure}`] : []),
    ];
    const proof = found
      ? ['', ...(saved?.text ?? describeCounterexample(found)).trimEnd().split('\n')]
      : refuted
        ? ['No counterexample was found with this seed.']
        : [];
    text.push(
      `${name}  (${status})`,
      ...[...prose.flatMap(wrapped), ...proof].map((line) => line && `    ${line}`),
      '',
    );
  }
  return {
    violated: entries.some(({ status, counterexample }) => status === 'refuted' && !counterexample),
    json: { rules: entries },
    text,
  };
}

async function refute(rule: RuleName, seed: number | undefined): Promise<Counterexample | undefined> {
  progress(`refuting ${rule}`);
  const { counterexamples } = await runCampaign(
    REFUTED_CLAIMS.filter((check) => check.name === rule),
    { seed, stopAtFirst: true },
  );
  return counterexamples.find(({ violation }) => violation.rule === rule);
}

function wrapped(paragraph: string): string[] {
  return paragraph.match(/\S.{0,100}(?=\s|$)/g) ?? [];
}
