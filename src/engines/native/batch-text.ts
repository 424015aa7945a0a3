// Reads the records that lie in a batch's text, where each character is one byte.
import type { Peer } from '../../http/request-source.js';
import { NO_PEER } from '../../http/request-source.js';
import { Event, Field, METHODS, PeerField, RequestFlag, SendFlag } from './boundary.js';

/** Why a request was refused. `code` is node:http's name for the fault. */
export interface Refusal {
  status: number;
  code: string;
  cause: string;
}

/** V8 copies a shorter slice, and makes a longer one a view of the whole string. */
const SHORTEST_VIEW = 13;

/**
 * Part of the text, for the application to keep. A view would hold the whole batch in memory, with other
 * clients' requests in it. Slicing a concatenation makes V8 copy it first.
 */
export function readString(text: string, at: number, size: number): string {
  const slice = text.slice(at, at + size);
  return size < SHORTEST_VIEW ? slice : ` ${slice}`.slice(1);
}

/** Reads a 32-bit offset or size within the text. In nearly every batch its upper half can only be 0. */
export function readUint32(text: string, at: number): number {
  const low = readUint16(text, at);
  return text.length <= 0xffff ? low : low | (readUint16(text, at + 2) << 16);
}

function readUint16(text: string, at: number): number {
  return text.charCodeAt(at) | (text.charCodeAt(at + 1) << 8);
}

/** The method of the request event at `events[i]`. */
export function readMethod(events: Int32Array, i: number, text: string): string {
  const known = events[i + Event.Flags] & RequestFlag.MethodMask;
  const at = events[i + Event.At];
  return known === 0 ? readString(text, at, events[i + Event.FirstSize]) : METHODS[known];
}

export function readTarget(events: Int32Array, i: number, text: string): string {
  const at = events[i + Event.At] + events[i + Event.FirstSize] + 1;
  return readString(text, at, events[i + Event.SecondSize]);
}

/** The milliseconds that the request had waited before its batch. */
export function readWaited(events: Int32Array, i: number): number {
  return events[i + Event.Flags] >> RequestFlag.WaitedShift;
}

/** The bytes of the body event at `events[i]`. */
export function readChunk(events: Int32Array, i: number, text: string, bodies: Buffer[]): Buffer {
  const at = events[i + Event.At];
  if (events[i + Event.Flags] !== SendFlag.Tunnel) return bodies[at];
  return Buffer.from(text.slice(at, at + events[i + Event.BodySize]), 'latin1');
}

export function readRefusal(events: Int32Array, i: number, text: string): Refusal {
  const codeAt = events[i + Event.At];
  const causeAt = codeAt + events[i + Event.FirstSize];
  return {
    status: events[i + Event.Flags],
    code: readString(text, codeAt, causeAt - codeAt),
    cause: readString(text, causeAt, events[i + Event.SecondSize]),
  };
}

/** The value of the field whose record is at `record`, in the section that starts at `at`. */
export function readValue(text: string, at: number, record: number): string {
  const start = at + readUint32(text, record + Field.ValueAt);
  return readString(text, start, readUint32(text, record + Field.ValueSize));
}

/** A section's fields, as `[name, value, name, value, …]`. */
export function readFields(text: string, at: number, fieldsAt: number, count: number): string[] {
  const raw: string[] = [];
  for (let record = fieldsAt; record < fieldsAt + count * Field.Size; record += Field.Size) {
    const start = at + readUint32(text, record + Field.NameAt);
    raw.push(readString(text, start, readUint32(text, record + Field.NameSize)), readValue(text, at, record));
  }
  return raw;
}

/** The client's end, of the two that end at `at`. */
export function readRemotePeer(text: string, at: number): Peer {
  return readPeer(text, at - 2 * PeerField.Size);
}

export function readLocalPeer(text: string, at: number): Peer {
  return readPeer(text, at - PeerField.Size);
}

function readPeer(text: string, at: number): Peer {
  const family = text.charCodeAt(at + PeerField.Family);
  if (family === 0) return NO_PEER;
  const address = family === 4 ? ipv4(text, at + PeerField.Address) : ipv6(text, at + PeerField.Address);
  return { address, port: readBigEndian16(text, at + PeerField.Port) };
}

function readBigEndian16(text: string, at: number): number {
  return (text.charCodeAt(at) << 8) | text.charCodeAt(at + 1);
}

function ipv4(text: string, at: number): string {
  return `${text.charCodeAt(at)}.${text.charCodeAt(at + 1)}.${text.charCodeAt(at + 2)}.${text.charCodeAt(at + 3)}`;
}

/** The last address, as behind a proxy it is always the same, and dear to format. */
let known = { bytes: '', address: '' };

function ipv6(text: string, at: number): string {
  if (text.startsWith('\0\0\0\0\0\0\0\0\0\0\xff\xff', at)) return `::ffff:${ipv4(text, at + 12)}`;
  if (known.bytes !== '' && text.startsWith(known.bytes, at)) return known.address;
  const groups = Array.from({ length: 8 }, (_, i) => readBigEndian16(text, at + 2 * i).toString(16));
  // URL shortens it by the rules of RFC 5952.
  const address = new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
  known = { bytes: readString(text, at, 16), address };
  return address;
}
