import { Failure, quote } from '../base/failure.js';
import { globMatcher, hasWildcards } from './glob.js';
import type { ResourceTemplate } from './resource-templates.js';

export const noTemplate = (resource: string): Failure =>
  new Failure(
    'not_found',
    `No template matches the resource ${quote(resource)}; add one under resources in the config file.`,
  );

/** Finds a resource's template: the one with its exact name, else the first glob that matches, else a lone `*`. */
export class TemplateBook {
  private readonly exact: Map<string, ResourceTemplate>;
  private readonly globs: { template: ResourceTemplate; matches(name: string): boolean }[];

  constructor(templates: readonly ResourceTemplate[]) {
    this.exact = new Map(templates.toReversed().map((template) => [template.identifier_glob, template]));
    this.globs = templates
      .filter(({ identifier_glob: glob }) => glob !== '*' && hasWildcards(glob))
      .map((template) => ({ template, matches: globMatcher(template.identifier_glob) }));
  }

  find(resource: string): ResourceTemplate | undefined {
    return (
      this.exact.get(resource) ??
      this.globs.find(({ matches }) => matches(resource))?.template ??
      this.exact.get('*')
    );
  }
}
