// Turns the server's running totals into what happened between two readings.

/** Interpolates within the histogram's bucket. Null if nothing was counted. */
export function quantile(counts, bounds, fraction) {
  let rank = fraction * counts.reduce((sum, count) => sum + count, 0);
  for (const [index, count] of counts.entries()) {
    if (count > 0 && rank <= count) {
      const low = bounds[index - 1] ?? 0;
      return low + (((bounds[index] ?? low) - low) * rank) / count;
    }
    rank -= count;
  }
  return null;
}

/** A point for the plots; null if the totals began again in between, as after a restart. */
export function between(before, after) {
  const time = Date.parse(after.now) / 1000;
  const elapsed = time - Date.parse(before.now) / 1000;
  const grown = (group, name) => after[group][name] - before[group][name];
  const rate = (name) => (grown("s3", name) + grown("native", name)) / elapsed;
  const windows = grown("syncs", "windows");
  if (elapsed <= 0 || windows < 0 || after.started !== before.started) return null;
  // Only S3's latency: on a quiet server the API's would be that of this page's own polling.
  const latencies = after.s3.latency.map((count, index) => count - before.s3.latency[index]);
  return {
    time,
    s3: grown("s3", "requests") / elapsed,
    native: grown("native", "requests") / elapsed,
    serverErrors: rate("server_errors"),
    bytesIn: rate("bytes_in"),
    bytesOut: rate("bytes_out"),
    median: quantile(latencies, after.latency_bounds, 0.5),
    p99: quantile(latencies, after.latency_bounds, 0.99),
    writesPerWindow: windows ? grown("syncs", "writes") / windows : null,
  };
}
