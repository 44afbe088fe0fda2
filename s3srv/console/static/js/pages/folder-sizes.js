// The sizes of a page's folders. Adding one up reads all its keys, so the rows never wait for it.

// Most pages are added up by one request. One that takes longer holds a huge folder, and is asked
// for row by row, so that the small folders beside that one show their sizes meanwhile.
const PATIENCE_MS = 500;
const AT_ONCE = 2;

async function rowByRow(list, { cursor, limit, folders }, report, signal) {
  const running = new Set();
  let rows = 0;
  do {
    const row = await list({ cursor, limit: 1 }, signal);
    if (row.folders.length) {
      folders -= 1;
      const adding = list({ cursor, limit: 1, totals: true }, signal)
        .then(report, () => null)
        .then(() => running.delete(adding));
      running.add(adding);
    }
    if (running.size === AT_ONCE) await Promise.race(running);
    cursor = row.next_cursor;
  } while (cursor && folders && ++rows < limit);
  await Promise.all(running);
}

/**
 * `list(query, signal)` lists the folder, and `page` is {cursor, limit, folders}, the last
 * being how many it has. `onSize` gets each folder that could be added up.
 */
export async function loadSizes(list, page, onSize, signal) {
  const report = ({ folders }) => folders.filter(({ objects }) => objects != null).forEach(onSize);
  const impatient = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]);
  try {
    report(await list({ cursor: page.cursor, limit: page.limit, totals: true }, impatient));
  } catch {
    await rowByRow(list, page, report, signal).catch(() => null);
  }
}
