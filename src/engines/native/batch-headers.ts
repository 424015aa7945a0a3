import { HttpHeaders, joinValues } from '../../http/headers.js';
import { readFields, readUint32, readValue } from './batch-text.js';
import { Field } from './boundary.js';

const UPPER_A = 0x41;
const UPPER_Z = 0x5a;
const TO_LOWER = 0x20;

/** Request headers that are looked up in the batch's text, so that reading one makes no string of the others. */
export class BatchHeaders extends HttpHeaders {
  private unpacked = false;

  constructor(
    private readonly text: string,
    private readonly at: number,
    private readonly fieldsAt: number,
    private readonly count: number,
  ) {
    super();
  }

  override list(): readonly string[] {
    if (!this.unpacked) {
      this.unpacked = true;
      this.appendRaw(readFields(this.text, this.at, this.fieldsAt, this.count));
    }
    return super.list();
  }

  override lookUp(key: string): string | undefined {
    if (this.unpacked) return super.lookUp(key);
    const { text, at } = this;
    const end = this.fieldsAt + this.count * Field.Size;
    let found: string | undefined;
    for (let record = this.fieldsAt; record < end; record += Field.Size) {
      // The low byte of its size rules out most names.
      if (text.charCodeAt(record + Field.NameSize) !== (key.length & 0xff)) continue;
      if (readUint32(text, record + Field.NameSize) !== key.length) continue;
      if (!namesMatch(text, at + readUint32(text, record + Field.NameAt), key)) continue;
      found = joinValues(key, found, readValue(text, at, record));
    }
    return found;
  }
}

function namesMatch(text: string, at: number, key: string): boolean {
  for (let i = 0; i < key.length; i++) {
    const code = text.charCodeAt(at + i);
    if ((code >= UPPER_A && code <= UPPER_Z ? code | TO_LOWER : code) !== key.charCodeAt(i)) return false;
  }
  return true;
}
