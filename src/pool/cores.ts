import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';

/** The cores that this process may use. Node counts its affinity, but before version 22 not its CPU quota. */
export function usableCores(): number {
  return Math.min(availableParallelism(), Math.ceil(cpuQuota()));
}

/** The tightest CPU quota, in cores, on this process's control group and those above it. */
export function cpuQuota(membership = '/proc/self/cgroup', mount = '/sys/fs/cgroup'): number {
  let cores = Number.POSITIVE_INFINITY;
  for (const [, controllers, path] of read(membership).matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)) {
    const unified = controllers === '';
    if (!unified && !controllers.split(',').includes('cpu')) continue;
    // In a container the path may be the host's, and only the top of the mount exists.
    for (let group = path; ; group = dirname(group)) {
      const file = (name: string) => read(join(mount, controllers, group, name));
      const [quota, period] = unified
        ? file('cpu.max').split(' ')
        : [file('cpu.cfs_quota_us'), file('cpu.cfs_period_us')];
      // No quota reads as "max" or -1.
      const share = Number(quota) / Number(period);
      if (share > 0) cores = Math.min(cores, share);
      if (group === '/') break;
    }
  }
  return cores;
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}
