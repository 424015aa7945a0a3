/** @internal In a mounted application's reply, these add to what earlier handlers have set. Any other replaces it. */
export const CUMULATIVE_HEADERS: readonly string[] = ['set-cookie', 'vary'];
