import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/weir.js';

export const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(ROOT.length));

export const read = (file) => readFileSync(join(ROOT, file), 'utf8');

/** The fenced blocks of a page, also those indented under a list item. */
function samplesOf(page) {
  const text = read(page);
  return [...text.matchAll(/^( *)(`{3,}|~{3,})(\S*).*\n([\s\S]*?)^ *\2$/gm)].map((match) => ({
    page,
    place: `${page}:${text.slice(0, match.index).split('\n').length}`,
    language: match[3],
    code: match[4].replace(new RegExp(`^${match[1]}`, 'gm'), ''),
  }));
}

export const SAMPLES = ['README.md', ...filesIn('docs')]
  .filter((page) => page.endsWith('.md') && existsSync(join(ROOT, page)))
  .flatMap(samplesOf);

export const samplesIn = (...languages) => SAMPLES.filter(({ language }) => languages.includes(language));
