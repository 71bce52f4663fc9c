import { type CampaignOptions, type Report, runCampaign } from './engine/campaign.js';
import type { Subject } from './families.js';
import { checksFor } from './families.js';

/** Checks a subject against every rule that it gives the means for. Violations are in the report, shrunk; none is thrown. */
export async function checkSubject(subject: Subject, options: CampaignOptions = {}): Promise<Report> {
  return runCampaign(await checksFor(subject), options);
}
