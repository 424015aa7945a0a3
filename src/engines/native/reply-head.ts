import type { ResponseHead } from '../../http/sink.js';
import { reasonPhrase } from '../../http/status.js';
import { listsToken } from '../../http/syntax.js';
import { SendFlag } from './boundary.js';

const STATUS_LINES = Array.from({ length: 1000 }, (_, status) => statusLine(status, reasonPhrase(status)));

/** The status line and header lines of a response, and what the addon must know about them. */
export class ReplyHead {
  text = '';
  flags = SendFlag.None;

  /** Overwrites both members: one object serves every reply. */
  format({ status, statusMessage, headers }: ResponseHead, upgrades: boolean): this {
    let text =
      statusMessage === reasonPhrase(status) ? STATUS_LINES[status] : statusLine(status, statusMessage);
    let flags = SendFlag.Start;
    const fields = headers.list();
    for (let i = 0; i < fields.length; i += 3) {
      const key = fields[i];
      const value = fields[i + 2];
      if (key === 'content-length') flags |= SendFlag.HasLength;
      else if (key === 'date') flags |= SendFlag.HasDate;
      else if (key === 'connection' && !upgrades) {
        // The addon says which of the two holds, since it knows of more reasons to close.
        const closes = listsToken(value, 'close');
        if (closes) flags |= SendFlag.Close;
        if (closes || listsToken(value, 'keep-alive')) continue;
      }
      text += `${fields[i + 1]}: ${value}\r\n`;
    }
    this.text = text;
    this.flags = flags;
    return this;
  }
}

function statusLine(status: number, reason: string): string {
  // `join` makes one flat string, where `+` would make a tree to walk for every reply.
  return ['HTTP/1.1', status, `${reason}\r\n`].join(' ');
}
