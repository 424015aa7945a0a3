import { join } from 'node:path';
import { type Located, locate, meansAbsent } from '../../http/files/locate.js';
import { type FileSettings, isServableName } from '../../http/files/send-file.js';
import { libraries } from '../../http/libraries.cjs';

/** @internal The names in a directory that would be served, those of directories with a slash after them. */
export async function listNames(directory: Located, settings: FileSettings): Promise<string[] | undefined> {
  try {
    const names: string[] = [];
    for (const entry of await libraries.fs().promises.readdir(directory.path, { withFileTypes: true })) {
      if (!isServableName(entry.name, settings.dotfiles)) continue;
      const path = join(directory.path, entry.name);
      const kind = entry.isSymbolicLink() ? (await locate(path, settings.root))?.stats : entry;
      if (kind?.isDirectory()) names.push(`${entry.name}/`);
      else if (kind?.isFile()) names.push(entry.name);
    }
    return names.sort();
  } catch (error) {
    if (meansAbsent(error)) return undefined;
    throw error;
  }
}

/** @internal A page of links, which are relative so that they hold under any prefix. */
export function listingPage(path: string, names: readonly string[]): string {
  const title = `Index of ${escapeHtml(path)}`;
  const items = names.map((name) => {
    const href = name.split('/').map(encodeURIComponent).join('/');
    return `<li><a href="${escapeHtml(href)}">${escapeHtml(name)}</a></li>\n`;
  });
  return `<!doctype html>\n<meta charset="utf-8">\n<title>${title}</title>\n<h1>${title}</h1>\n<ul>\n${items.join('')}</ul>\n`;
}

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character]);
}
