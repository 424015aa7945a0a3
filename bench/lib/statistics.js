/**
 * The middle value, or the mean of the middle two. NaN when there is none.
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = sorted.length >> 1;
  return sorted.length % 2 ? sorted[middle] : (sorted[middle - 1] + sorted[middle]) / 2;
}

/**
 * The order in which `items` take their turns in a round. Each round starts one item later, so that
 * drift in the machine's speed does not always fall on the same one.
 * @template T
 * @param {T[]} items
 * @param {number} round From 0.
 * @returns {T[]}
 */
export function rotate(items, round) {
  return items.map((_, index) => items[(index + round) % items.length]);
}
