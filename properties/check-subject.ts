import { type CampaignOptions, type Report, runCampaign } from './runner/campaign.js';
import { checksFor } from './subjects/checks-for.js';
import type { Subject } from './subjects/declaration.js';

/** Checks a subject against every rule that it gives the means for. Violations are in the report, shrunk; none is thrown. */
export async function checkSubject(subject: Subject, options: CampaignOptions = {}): Promise<Report> {
  return runCampaign(await checksFor(subject), options);
}
