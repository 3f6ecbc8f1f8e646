/** What `weir check` found: the file's contents in a few words, answers to what was asked, and warnings. */
export interface Findings {
  readonly summary: string;
  readonly answers: string[];
  readonly warnings: string[];
  readonly onlyHints?: boolean;
}
