// What another process has used: from /proc on Linux, from `ps` and `lsof` elsewhere.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const HAS_PROC = existsSync('/proc/self/stat');
/** USER_HZ is 100 on every Linux that Node supports. */
const MICROSECONDS_A_TICK = 10_000;

/**
 * CPU time so far in microseconds: all threads, user plus system.
 * @param {number} pid
 * @returns {number}
 */
export function cpuMicroseconds(pid) {
  if (!HAS_PROC) {
    const seconds = ps(pid, 'time')
      .split(':')
      .reduce((total, part) => total * 60 + Number(part), 0);
    return seconds * 1e6;
  }
  // The command name, in brackets, may itself hold spaces and brackets.
  const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13);
  // The scheduler counts nanoseconds but forgets threads that have ended; ticks are coarse but forget
  // nothing. Neither overstates, so the larger is the better figure.
  return Math.max((Number(user) + Number(system)) * MICROSECONDS_A_TICK, scheduledMicroseconds(pid));
}

/**
 * Resident memory in bytes.
 * @param {number} pid
 * @returns {number}
 */
export function residentBytes(pid) {
  return HAS_PROC ? statusBytes(pid, 'VmRSS') : Number(ps(pid, 'rss')) * 1024;
}

/**
 * The most memory that has been resident at once, in bytes. Without /proc, what is resident now.
 * @param {number} pid
 * @returns {number}
 */
export function peakResidentBytes(pid) {
  return HAS_PROC ? statusBytes(pid, 'VmHWM') : residentBytes(pid);
}

/**
 * The number of open file descriptors.
 * @param {number} pid
 * @returns {number}
 */
export function openDescriptors(pid) {
  if (HAS_PROC) return readdirSync(`/proc/${pid}/fd`).length;
  const listing = execFileSync('lsof', ['-nP', '-Ff', '-p', String(pid)], { encoding: 'latin1' });
  return listing.match(/^f\d+/gm)?.length ?? 0;
}

/** @param {number} pid */
function scheduledMicroseconds(pid) {
  let nanoseconds = 0;
  for (const thread of readdirSync(`/proc/${pid}/task`)) {
    try {
      nanoseconds += Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'latin1'), 10);
    } catch (error) {
      // The thread has just ended, or this kernel keeps no such file.
      if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error;
    }
  }
  return nanoseconds / 1000;
}

/** @param {number} pid @param {string} field */
function statusBytes(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'latin1');
  return Number(status.match(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm'))?.[1]) * 1024;
}

/** @param {number} pid @param {string} field */
function ps(pid, field) {
  return execFileSync('ps', ['-o', `${field}=`, '-p', String(pid)], { encoding: 'latin1' }).trim();
}
