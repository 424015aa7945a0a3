/**
 * The middle value, or the mean of the middle two. NaN when there is none.
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  return quantile(values, 0.5);
}

/**
 * The value that `share` of the others lie below, interpolated between neighbours.
 * @param {number[]} values
 * @param {number} share
 * @returns {number}
 */
export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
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
